/** Ends the program with this message, and exit code 2. */
export class UsageError extends Error {}
