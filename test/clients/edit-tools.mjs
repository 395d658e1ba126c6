// Every way in which each client's own tools change a file. An edit is a function of the file, as { path, name }:
// its whole path, and its path in the project. It gives the model's steps. Each file holds `old` at first.
import { basename, dirname, join } from 'node:path';
import { put } from './put.mjs';

const call = (name, input) => ({ name, input });
const patch = (...lines) => ['*** Begin Patch', ...lines, '*** End Patch'].join('\n');
const update = (path) => patch(`*** Update File: ${path}`, '@@', '-old', '+new');
const change = { old_string: 'old', new_string: 'new' };

/** `apply` makes a step of a patch. */
const patches = (apply) => ({
  'patch-update': ({ name }) => [apply(update(name))],
  'patch-delete': ({ path }) => [apply(patch(`*** Delete File: ${path}`))],
  'patch-move': ({ name }) => [
    apply(patch(`*** Add File: from/${name}`, '+old')),
    apply(patch(`*** Update File: from/${name}`, `*** Move to: ${name}`, '@@', '-old', '+new')),
  ],
});

const inShell = (text) => `apply_patch <<'EOF'\n${text}\nEOF`;
const codexScript = (line) => call('exec', `text(await ${line})`);
const geminiReplace = (file_path) => [call('replace', { file_path, instruction: 'Change it', ...change })];
const geminiWrite = (file_path) => [call('write_file', { file_path, content: 'new\n' })];
const afterRead = (tool, file_path, ...steps) => [call(tool, { file_path }), ...steps];
const piWrite = (path) => ({ path, content: 'new\n' });
const piEdit = (path) => ({ path, edits: [{ oldText: 'old', newText: 'new' }] });
const piScript = (tool, input) => [call('codemode', { code: `await tools.${tool}(${JSON.stringify(input)})` })];
const notebookEdit = (notebook_path) => ({ notebook_path, cell_id: 'a', new_source: 'new' });

const PI_EDITS = {
  write: ({ name }) => [call('write', piWrite(name))],
  edit: ({ path }) => [call('edit', piEdit(path))],
  at: ({ name }) => [call('edit', piEdit(`@${name}`))],
  'odd space': ({ name }) => [call('write', piWrite(name.replace(' ', '\u00a0')))],
};

/** `offers` lists the tools in its request whose names suggest an edit. `client` is its entry in launch.mjs. */
export const EDIT_TOOLS = {
  claude: {
    offers: ['Edit', 'Write'],
    edits: {
      edit: ({ path }) => afterRead('Read', path, call('Edit', { file_path: path, ...change })),
      write: ({ path, name }) => afterRead('Read', path, call('Write', { file_path: name, content: 'new\n' })),
      padded: ({ path }) => afterRead('Read', path, call('Edit', { file_path: ` ${path} `, ...change })),
      'book.ipynb': ({ path }) =>
        afterRead(
          'Read',
          path,
          call('ToolSearch', { query: 'select:NotebookEdit' }),
          call('NotebookEdit', notebookEdit(path)),
        ),
    },
  },
  // Its one model that has no code mode. The setting turns down its offer of a newer one.
  'codex with gpt-5.5': {
    client: 'codex',
    args: ['-m', 'gpt-5.5', '-c', 'notice.model_migrations={"gpt-5.5"="gpt-6-sol"}'],
    offers: ['apply_patch'],
    edits: {
      ...patches((text) => call('apply_patch', text)),
      shell: ({ name }) => [{ shell: inShell(update(name)) }],
      cd: ({ name }) => [{ shell: `cd ${dirname(name)} && ${inShell(update(basename(name)))}` }],
      workdir: ({ path }) => [call('exec_command', { cmd: inShell(update(basename(path))), workdir: dirname(path) })],
    },
  },
  'codex-code': {
    offers: [],
    edits: {
      ...patches((text) => codexScript(`tools.apply_patch(${JSON.stringify(text)})`)),
      shell: ({ name }) => [{ shell: inShell(update(name)) }],
    },
  },
  gemini: {
    offers: ['replace', 'write_file'],
    edits: {
      replace: ({ path }) => geminiReplace(path),
      short: ({ name }) => geminiReplace(basename(name)),
      backslash: ({ name }) => geminiReplace(name.replace('/', '\\')),
      'at-short': ({ name }) => geminiReplace(`@${basename(name)}`),
      at: ({ name }) => geminiReplace(`@${name}`),
      'at-slash': ({ name }) => geminiWrite(`@/${name}`),
      'per cent': ({ name }) => geminiWrite(name.replace(' ', '%20')),
    },
  },
  qwen: {
    offers: ['edit', 'notebook_edit', 'write_file'],
    edits: {
      edit: ({ path }) => afterRead('read_file', path, call('edit', { file_path: path, ...change })),
      padded: ({ path }) => afterRead('read_file', path, call('write_file', { file_path: `${path} `, content: 'new' })),
      'escaped space': ({ path }) =>
        afterRead('read_file', path, call('edit', { file_path: path.replace(' ', '\\ '), ...change })),
      'book.ipynb': ({ path }) => afterRead('read_file', path, call('notebook_edit', notebookEdit(path))),
    },
  },
  copilot: {
    offers: ['create', 'edit'],
    edits: {
      edit: ({ path }) => [call('edit', { path, old_str: 'old', new_str: 'new' })],
      relative: ({ name }) => [call('edit', { path: name, old_str: 'old', new_str: 'new' })],
    },
  },
  'copilot with a GPT model': {
    client: 'copilot',
    wrap: (line) => `COPILOT_MODEL=gpt-5.4 ${line}`,
    offers: ['apply_patch'],
    edits: patches((input) => call('apply_patch', { input })),
  },
  opencode: {
    offers: ['edit', 'write'],
    edits: {
      edit: ({ path }) => [call('edit', { filePath: path, oldString: 'old', newString: 'new' })],
      write: ({ name }) => [call('write', { filePath: name, content: 'new\n' })],
    },
  },
  'opencode with a GPT model': {
    client: 'opencode',
    prepare: ({ repo }) =>
      put(join(repo, 'opencode.json'), { model: 'mock/gpt-mock', provider: { mock: { models: { 'gpt-mock': {} } } } }),
    offers: ['apply_patch'],
    edits: patches((patchText) => call('apply_patch', { patchText })),
  },
  'pi-old': { offers: ['edit', 'write'], edits: PI_EDITS },
  'pi-code': {
    offers: ['edit', 'write'],
    edits: {
      ...PI_EDITS,
      url: ({ path }) => [call('write', piWrite(`file://${path}`))],
      'script-write': ({ name }) => piScript('write', piWrite(name)),
      'script-edit': ({ name }) => piScript('Edit', piEdit(`@${name}`)),
    },
  },
};
