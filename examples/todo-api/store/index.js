'use strict'

const Database = require('better-sqlite3')

module.exports = function openStore (file) {
  const db = new Database(file)
  db.exec(`
    CREATE TABLE IF NOT EXISTS users (id INTEGER PRIMARY KEY, username TEXT UNIQUE COLLATE NOCASE, passwordHash TEXT, role TEXT);
    CREATE TABLE IF NOT EXISTS todos (id INTEGER PRIMARY KEY, owner INTEGER REFERENCES users, title TEXT)`)
  return {
    /** Returns false if the name is taken. */
    addUser: (username, passwordHash, role) =>
      db.prepare('INSERT OR IGNORE INTO users (username, passwordHash, role) VALUES (?, ?, ?)').run(username, passwordHash, role).changes === 1,
    user: (username) => db.prepare('SELECT * FROM users WHERE username = ?').get(username),
    users: () => db.prepare('SELECT username, role FROM users ORDER BY id').all(),
    addTodo: (owner, title) => db.prepare('INSERT INTO todos (owner, title) VALUES (?, ?) RETURNING id, title').get(owner, title),
    todos: (owner) => db.prepare('SELECT id, title FROM todos WHERE owner = ?').all(owner),
    removeTodo: (owner, id) => db.prepare('DELETE FROM todos WHERE owner = ? AND id = ?').run(owner, id).changes === 1
  }
}
