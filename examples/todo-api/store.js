'use strict'

const { Database } = require('node-sqlite3-wasm')

// "passwordHash" is quoted, because PostgreSQL would otherwise give the column as passwordhash.
const TABLES = `
  CREATE TABLE IF NOT EXISTS users (
    id INTEGER PRIMARY KEY,
    username TEXT UNIQUE COLLATE NOCASE,
    "passwordHash" TEXT,
    role TEXT
  );
  CREATE TABLE IF NOT EXISTS todos (
    id INTEGER PRIMARY KEY,
    owner INTEGER REFERENCES users,
    title TEXT
  )`

module.exports = function openStore (file) {
  const db = new Database(file)
  db.exec(TABLES)

  return {
    /** Returns false if the name is taken. */
    addUser (username, passwordHash, role) {
      const sql = 'INSERT OR IGNORE INTO users (username, "passwordHash", role) VALUES (?, ?, ?)'
      const { changes } = db.run(sql, [username, passwordHash, role])
      return changes === 1
    },

    user (username) {
      return db.get('SELECT * FROM users WHERE username = ?', [username])
    },

    users () {
      return db.all('SELECT username, role FROM users ORDER BY id')
    },

    addTodo (owner, title) {
      const sql = 'INSERT INTO todos (owner, title) VALUES (?, ?) RETURNING id, title'
      return db.get(sql, [owner, title])
    },

    todos (owner) {
      return db.all('SELECT id, title FROM todos WHERE owner = ?', [owner])
    },

    /** Returns false if the owner has no such to-do. */
    removeTodo (owner, id) {
      const { changes } = db.run('DELETE FROM todos WHERE owner = ? AND id = ?', [owner, id])
      return changes === 1
    }
  }
}
