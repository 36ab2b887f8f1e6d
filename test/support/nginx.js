'use strict'

/** A configuration that serves the directory of `path`, and guards `/guarded` with the file `users` in it. */
function nginxConfig (path, port) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${path(name)};`).join(' ')
  return `daemon off; pid ${path('pid')}; error_log stderr notice; events {}
    http {
      access_log off; ${temporary}
      server { listen 127.0.0.1:${port}; root ${path()}; location /guarded { auth_basic "x"; auth_basic_user_file ${path('users')}; } }
    }`
}

module.exports = { nginxConfig }
