-- Uses the open model as a person would: sees its fault, takes the fix, hovers, completes and solves.

local function wait_for(what, condition)
  assert(vim.wait(30000, condition, 20), "never came: " .. what)
end

local function use_the_model()
  local shown = ""
  vim.notify = function(text) shown = shown .. text end
  assert(vim.bo.filetype == "grid", "the file type is not set")
  wait_for("a diagnostic", function() return #vim.diagnostic.get(0) > 0 end)
  assert(vim.diagnostic.get(0)[1].message:find("pmus"))

  vim.api.nvim_win_set_cursor(0, { 3, 16 })
  vim.lsp.buf.code_action({ apply = true })
  wait_for("the fix", function() return #vim.diagnostic.get(0) == 0 end)
  assert(vim.fn.getline(3) == "minimize count(pmu)")

  local client = vim.lsp.get_clients({ name = "grid" })[1]
  local function ask(method, line, column)
    vim.api.nvim_win_set_cursor(0, { line, column })
    local place = vim.lsp.util.make_position_params(0, client.offset_encoding)
    return vim.inspect(client:request_sync("textDocument/" .. method, place, 30000, 0).result)
  end
  assert(ask("hover", 2, 20):find("14 buses"), "no hover")
  assert(ask("completion", 4, 10):find("observable"), "no completion")

  vim.cmd("GridSolve")
  wait_for("a result", function() return shown:find("Optimal") ~= nil end)
end

local is_done, fault = xpcall(use_the_model, debug.traceback)
io.stdout:write(is_done and "Neovim: ok\n" or fault .. "\n")
vim.cmd(is_done and "qall!" or "cquit")
