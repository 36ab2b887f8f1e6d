// What is left of a hash after a shell, a Compose file or a dotenv loader has expanded its "$"
// signs. Taken for a plain password, such a remnant is easy to guess. No list of them can be
// complete, which is why `base64:` exists.

/** What `$0` expands to: the name of a shell or of a script. */
const PROGRAM_NAME = String.raw`(?:[\w./-]*/|-)?(?:(?:ba|da|z|k)?sh|[\w-]+\.sh)`

const REMAINS = [
  // bcrypt with doubled or escaped dollars, and with none.
  /(^|\$)2[aby](\\?\$)+\d\d/,
  /^\$?2[aby](\d\d[./A-Za-z0-9]{53})?$/,
  // "$2b$10$…" with `$2`, `$1` and a part of the salt expanded to nothing.
  /^[aby](\d|\d\d?[./A-Za-z0-9]{52,53}|\d[./][./A-Za-z0-9]{0,52})$/,
  // "$2b$05$…", where `$0` is a name.
  new RegExp(`^[aby]${PROGRAM_NAME}[4-9]([./][./A-Za-z0-9]{0,52}|[./A-Za-z0-9]{53})?$`),
  // A variable's name ends at the first "." or "/" of a salt or a digest.
  /^[./]+$/,
  // The parameters of argon2, SHA-crypt and passlib's scrypt, without their names.
  /(^|\$)(apr1|argon2(id|i|d))\\?\$/,
  /=19(\$?m)?=\d+,[tp]=\d/,
  /^=\d{4,10}[./A-Za-z0-9]*$/,
  /^=\d+,r=\d+,p=\d/,
  // What stands before the first "$" in Django's and Werkzeug's formats, and after "$pbkdf2" in
  // passlib's.
  /^(pbkdf2[_:]sha\d|bcrypt_sha256|bcrypt[aby]\d|scrypt\d*([+/].*)?==$|-sha(256|512))/,
  // A whole hash, still in its quotes or with its escapes.
  /^[\s"'\\$]+(\$[156y]\\?\$.*\$|\{S?SHA\d*\})/
]

export function looksLikeRemains (text: string): boolean {
  return REMAINS.some((remains) => remains.test(text))
}
