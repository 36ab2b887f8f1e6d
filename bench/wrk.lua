-- Arguments: the login, where "#" counts up, and how far it counts.
local alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'

local function base64(text)
  return (text:gsub('..?.?', function(group)
    local a, b, c = group:byte(1, 3)
    local bits, digits = a * 65536 + (b or 0) * 256 + (c or 0), ''
    for place = 0, 3 do
      local index = math.floor(bits / 64 ^ (3 - place)) % 64 + 1
      digits = digits .. (place > #group and '=' or alphabet:sub(index, index))
    end
    return digits
  end))
end

local built, count, login, modulo = {}, 0

function request()
  count = (count + 1) % modulo
  built[count] = built[count] or wrk.format(nil, nil, { Authorization = 'Basic ' .. base64((login:gsub('#', count))) })
  return built[count]
end

function init(args)
  login, modulo = args[1], tonumber(args[2])
end

-- wrk counts statuses from 400 up by itself. Reading replies in Lua would make it the bottleneck.
function done(summary)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"microseconds":%d,"failed":%d}\n', summary.requests, summary.duration,
    errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
