-- Edits shop.con as a person would, and writes down what Neovim showed.
local seen = {}

local function await(what, holds)
  assert(vim.wait(20000, holds, 10), 'gave up waiting for ' .. what)
end

local function line(number)
  return vim.fn.getline(number)
end

local function go_to(text)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search('\\V' .. text) > 0, text)
end

local function ask(method)
  local params = vim.lsp.util.make_position_params(0, 'utf-16')
  local _, answer = next(vim.lsp.buf_request_sync(0, 'textDocument/' .. method, params, 20000))
  return answer and answer.result
end

local function session()
  vim.cmd('edit shop.con')
  local shop = vim.api.nvim_get_current_buf()
  await('a fault', function() return #vim.diagnostic.get(shop) > 0 end)
  local fault = vim.diagnostic.get(shop)[1]
  seen.underlined = line(fault.lnum + 1):sub(fault.col + 1, fault.end_col)

  go_to('prise')
  vim.ui.select = function(actions, _, choose) choose(actions[1]) end
  vim.lsp.buf.code_action()
  await('the fix', function() return #vim.diagnostic.get(shop) == 0 end)

  go_to('price')
  seen.completions = vim.tbl_map(function(item) return item.label end, ask('completion').items)

  vim.lsp.buf.hover()
  await('a hover', function() return #vim.api.nvim_list_wins() > 1 end)
  local window = vim.api.nvim_list_wins()[2]
  seen.hover = vim.api.nvim_buf_get_lines(vim.api.nvim_win_get_buf(window), 0, -1, true)
  vim.api.nvim_win_close(window, true)

  vim.lsp.buf.rename('cents')
  await('the rename', function() return line('.'):find('cents') ~= nil end)
  local before = line('.')
  local format = vim.lsp.buf.format or vim.lsp.buf.formatting
  format()
  await('formatting', function() return line('.') ~= before end)

  -- money.con has the new name only in its buffer, whose changes Neovim sends after a pause.
  go_to('cents')
  await('the new name', function() return ask('definition') ~= nil end)
  vim.lsp.buf.definition()
  await('the jump', function() return vim.api.nvim_get_current_buf() ~= shop end)
  seen.definition = { vim.fn.expand('%:t'), vim.fn.expand('<cword>') }
  vim.cmd('silent wall')
end

local _, failure = pcall(session)
seen.failure = failure
vim.fn.writefile({ vim.json.encode(seen) }, 'seen.json')
vim.cmd('qall!')
