-- The register workload for wrk: half reads and half writes, on eight keys of which a few are hot.
-- luacheck: globals request wrk
local key = 0

function request()
  if math.random() < 0.5 then
    key = math.floor(math.random() ^ 4 * 8)
  end
  local path = "/v1/keys/wrk" .. key
  if math.random() < 0.5 then
    return wrk.format("GET", path)
  end
  return wrk.format("PUT", path, nil, tostring(math.random(1e9)))
end
