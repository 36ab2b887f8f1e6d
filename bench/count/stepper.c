// A Node addon that counts the instructions of the calling thread, on Linux and x86-64.
// While the trap flag is set, the processor raises SIGTRAP after every instruction. That needs no performance
// counters, which most virtual machines lack, and the warm-up can run at full speed.
#define _GNU_SOURCE
#include <node_api.h>
#include <signal.h>
#include <stdint.h>

enum { LAPS = 5 };

static volatile int64_t counted;
static volatile greg_t previous;
static int64_t counts[LAPS];
static int laps_begun = LAPS + 1;

static void on_trap(int number, siginfo_t *info, void *context) {
  greg_t next = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
  // An instruction with a `rep` prefix traps once for each repetition, and counts as one.
  if (next != previous) counted++;
  previous = next;
}

// Makes the next laps count. That is decided here, because a new branch in JavaScript would undo V8's optimisation.
static napi_value record(napi_env env, napi_callback_info info) {
  laps_begun = 0;
  return NULL;
}

// Ends one lap, and begins the next. The trap flag is bit 8 of RFLAGS.
static napi_value lap(napi_env env, napi_callback_info info) {
  if (laps_begun > LAPS) return NULL;
  __asm__ volatile("pushfq; btrq $8, (%%rsp); popfq" ::: "cc", "memory");
  if (laps_begun > 0) counts[laps_begun - 1] = counted;
  counted = 0;
  if (laps_begun++ < LAPS) __asm__ volatile("pushfq; btsq $8, (%%rsp); popfq" ::: "cc", "memory");
  return NULL;
}

// Gives the recorded laps' counts as an array.
static napi_value results(napi_env env, napi_callback_info info) {
  napi_value array, count;
  napi_create_array(env, &array);
  for (int index = 0; index < LAPS; index++) {
    napi_create_int64(env, counts[index], &count);
    napi_set_element(env, array, index, count);
  }
  return array;
}

NAPI_MODULE_INIT() {
  struct sigaction action = { .sa_sigaction = on_trap, .sa_flags = SA_SIGINFO };
  sigaction(SIGTRAP, &action, NULL);
  napi_property_descriptor methods[] = {
    { .utf8name = "record", .method = record },
    { .utf8name = "lap", .method = lap },
    { .utf8name = "results", .method = results }
  };
  napi_define_properties(env, exports, 3, methods);
  return exports;
}
