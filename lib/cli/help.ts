export const HELP = `Usage: fastify-basic-guard <command> [options]

Commands:
  hash               Print the hash of a password
  add FILE USER      Add a user, or set a user's password and enable the user. Creates FILE if need be
  remove FILE USER   Remove a user
  verify FILE USER   Check a user's password
  list FILE          Print the names
  check FILE         Report broken lines, duplicates, names that differ only in case, and weak hashes

Options:
  --algorithm NAME   bcrypt (the default), argon2id, sha256 or sha512
  --cost N           bcrypt's cost (10), argon2id's passes (2), or SHA-crypt's rounds (100000)
  --env              With hash: print it as base64:…, which no shell or .env file can damage
  --generate         With add: make a random password, and print it
  -h, --help         Print this text
  -v, --version      Print the version

The password comes from a hidden prompt, or from standard input.
Exit codes: 0 done, 1 no match or findings, 2 wrong usage or an unusable file.

Examples:
  npx fastify-basic-guard hash --env
  npx fastify-basic-guard hash --algorithm argon2id
  npx fastify-basic-guard add .htpasswd ops
  npx fastify-basic-guard add .htpasswd deploy --generate
  printf '%s' "$PASSWORD" | npx fastify-basic-guard verify .htpasswd ops`
