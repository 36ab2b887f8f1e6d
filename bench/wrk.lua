-- Arguments: the login, where "#" counts up; how far it counts; the status that every reply must have.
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

local threads, built, count, login, modulo = {}, {}, 0
expected, unexpected = nil, 0

function setup(thread) table.insert(threads, thread) end

function request()
  count = (count + 1) % modulo
  built[count] = built[count] or wrk.format(nil, nil, { Authorization = 'Basic ' .. base64((login:gsub('#', count))) })
  return built[count]
end

function response(status)
  if status ~= expected then unexpected = unexpected + 1 end
end

function init(args)
  login, modulo, expected = args[1], tonumber(args[2]), tonumber(args[3])
  -- Reading replies in Lua would make wrk the bottleneck. It counts statuses from 400 up by itself.
  if expected == 200 then response = nil end
end

function done(summary)
  local errors, thread = summary.errors, threads[1]
  local statuses = thread:get('expected') == 200 and errors.status or thread:get('unexpected')
  io.write(string.format('{"requests":%d,"microseconds":%d,"unexpected":%d}\n', summary.requests, summary.duration,
    statuses + errors.connect + errors.read + errors.write + errors.timeout))
end
