'use strict'

// Hashes of PASSWORD, each made by the package and version beside it.

/** NFKC turns its ligature into "fi", and NFC does not. */
const PASSWORD = 'p\xe4ss-\ufb01-密码'

const NORMALISING = [
  {
    madeBy: 'better-auth 1.7.30',
    hash: 'ddf6ebfaa58fae8642b361d58d58e798:c2077c7b8195a496201b47f7189d646e20b1430f842cea6' +
      '3f8bbabff5c515801b4080a53989ae6377e8e37d7205aa7d980fe4affbb2ebcbd25d2ebd1517a15c9'
  },
  {
    madeBy: 'lucia 3.2.2, Scrypt',
    hash: 'cf6a6f01ba2f4f351df896746cd12f0f:bbf3e5ea6b1b5b8319ac4992174f58885ba90734d458fab' +
      '3046b10dd986046fdbb352a6e9d43e57e9616a0493aedd71b6eac0b56ec6f084bae0f556625d5a8e3'
  }
]

const ADONIS = [
  {
    madeBy: '@adonisjs/hash 10.1.1, scrypt',
    hash: '$scrypt$n=16384,r=8,p=1$dfYJMhHVWFRBRLHFaNu44Q$Zdtut4N27a+vfGy9/yBeNo79OFUCIsGUk' +
      'PZiXvR0KrImj5FM20jezevosiB0xTAqC2bAjfq3/3izHcFkjiQMRA'
  },
  {
    madeBy: '@adonisjs/hash 10.1.1, scrypt with every option changed',
    hash: '$scrypt$n=256,r=4,p=2$GfXQ3InIQJk$rLJnvhmYEYU+HANTJaub+hER57kKUJ6et8gi1J/iBlXT9U' +
      'qLKf3Xz3gY0hQBgqb5GZMBpMboTedC7aNk16Zkurvp9HhDn8+LSVuSmWcI0tQ4+Iq8Wbb2q68JY0mJnnR1eVe4qg'
  },
  {
    madeBy: '@adonisjs/hash 10.1.1, bcrypt',
    hash: '$bcrypt$v=98$r=10$WdUDu+NPkE4I4dbh6kTNZQ$sB/A5lN+D5DbBqGpTGfV11TcTkpeSBE'
  },
  {
    madeBy: '@adonisjs/hash 10.1.1, bcrypt version 97',
    hash: '$bcrypt$v=97$r=4$1mlN/S6VD+wB6V2t/IM7LQ$3CncCMtOrONCh+YIW9PjUbQF0f1FBrk'
  },
  {
    madeBy: '@adonisjs/hash 10.1.1, argon2',
    hash: '$argon2id$v=19$m=1024,t=3,p=4$dl79FcNM8U0RAvBk5DYacw$d4jI91x/6q23Y+7l+7+Sun0UYuIBQD1kQflwAc/g+2w'
  }
]

const ARGON2 = [
  {
    madeBy: 'argon2 0.45.2, the least of each parameter',
    hash: '$argon2id$v=19$m=8,t=1,p=1$BwcHBwcHBwc$PQvniQ'
  },
  {
    madeBy: 'argon2 0.45.2, 64 lanes',
    hash: '$argon2id$v=19$m=512,t=1,p=64$mjwNBLIFOL1tt7DRe5qLDg$68XS/T1hgWMaM09B5XXUTH7aPbpQrcioRnXtbyX1YBU'
  },
  {
    madeBy: 'argon2 0.45.2, argon2i with uneven sizes',
    hash: '$argon2i$v=19$m=101,t=3,p=3$x9A4UOpY1tO7mJ243qxDxA$xjCJY+CVELMC/W/FzjvOwNHqSfInr' +
      'L/tu9XADAhFDTZaJ3tQNR1VraZwIVcQhd/WB5x72+ShHCUz3qdcRp/slPI'
  },
  {
    madeBy: 'argon2 0.45.2, 19 MiB',
    hash: '$argon2id$v=19$m=19456,t=2,p=1$a8D2b7QFVti36Z745AfK2g$NTpSA10wHboyZLEYVZFRDa5xha8P7jlel8cQJghyVO4'
  }
]

const UNSUPPORTED = [
  {
    madeBy: 'lucia 3.2.2, LegacyScrypt',
    named: /Lucia/,
    hash: 's2:7f347ac460068d7dc06535ad8d05549e:6bb24f7a34976305cc8fc02c0b01d24313e9e4d5f1c6' +
      '23c177c2c526fb2c193f0572738c0590ed8bbd71e41724ccb1de6e895d48776635ffe481a96c7a36a020'
  },
  {
    madeBy: 'lucia 2.7.7',
    named: /Lucia/,
    hash: 's2:l23cz1x1xhqr3plj:8a1522411b6825b76e9315c1ce223a9063e00ba9ec9cfc78455280472559' +
      'a833f8aa14f4f0fdcf0cb61303d66b21b419b62eaf03cf67190c05410266b21b47e4'
  },
  {
    madeBy: 'argon2 0.45.2, with associatedData',
    named: /associated data/,
    hash: '$argon2id$v=19$m=1024,t=3,p=4,data=dGVuYW50$mP/6+RblOoslTXH507gCdA$q5O2Stf144P0d' +
      'phnU/vKBOKoO8nHFgYyL8U7jxLe4ms'
  },
  {
    madeBy: 'Werkzeug 2.2.2, sha512',
    named: /Werkzeug/,
    hash: 'sha512$78i7xiraj8YBW7j6$2cc6fe6bb6d37d193f1c1ee6b386efb93519862d75fcacea0ac1eb4c' +
      '031e815a1abc95e71211d220c00dfa22c99528de1648dcbc26d2643ca3fcb243ed531b82'
  },
  {
    madeBy: 'Werkzeug 2.2.2, sha384',
    named: /Werkzeug/,
    hash: 'sha384$qWNXfML6oDwUI6Jt$3c6b1c360e8465ccaf5e96b128203c1cc861a94302086abd08d5e12b' +
      '8a4a6d6877351e404e447df90bdf682eec5710e7'
  },
  {
    madeBy: 'Werkzeug 2.2.2, sha3_256',
    named: /Werkzeug/,
    hash: 'sha3_256$chPyimThz5o2SoVo$8f1e50deca8c16257c087ec19389882ff4f2e7b4af0c0cb2afeac4e556489520'
  },
  {
    madeBy: 'Django 3.2.25, crypt',
    named: /Django's crypt/,
    hash: 'crypt$$9DKS5Vvnpmwwg'
  },
  {
    madeBy: 'Django 3.2.25, unsalted SHA-1',
    named: /Django/,
    hash: 'sha1$$0d94d5201473743efe72d87310cfcf733760a2c6'
  },
  {
    madeBy: 'passlib 1.7.4, mysql41',
    named: /MySQL/,
    hash: '*9CB7323B99728B65D296BEB01A7076D226A54C14'
  },
  {
    madeBy: 'passlib 1.7.4, grub_pbkdf2_sha512',
    named: /GRUB/,
    hash: 'grub.pbkdf2.sha512.25000.670C81704EA9F57E.C6F20155DEA1697EA7A1EE944D4028AA33C60C' +
      'B1EFFC6FC49D6079943E00D2ED7282D29BBE579B4F4BCF9A731D6182E5632F229233E1B21435100D4D9EC0AB3E'
  },
  {
    madeBy: 'passlib 1.7.4, phpass',
    named: /phpass/,
    hash: '$P$HE1RFLchN4UfUfjkILZIQLK4UG8qAL1'
  },
  {
    madeBy: 'mkpasswd 5.5.17',
    named: /yescrypt/,
    hash: '$y$j9T$HahUWgbfJ9SIIeUlqCCW7/$RhQfZ5ttENNPhvCi8bd68q0yNshkVgj7.tQV1qjjtw4'
  }
]

module.exports = { ADONIS, ARGON2, NORMALISING, PASSWORD, UNSUPPORTED }
