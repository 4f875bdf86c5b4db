-- The register workload for wrk: half reads and half writes, on eight keys of which a few are hot.
-- luacheck: globals init request wrk

-- Without a seed of its own, every wrk would ask for the same keys in the same order.
function init(args)
  math.randomseed(tonumber(args[1]))
end

function request()
  local path = "/v1/keys/wrk" .. math.floor(math.random() ^ 4 * 8)
  if math.random() < 0.5 then
    return wrk.format("GET", path)
  end
  return wrk.format("PUT", path, nil, tostring(math.random(1e9)))
end
