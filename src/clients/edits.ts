// Which files a tool call would change. The clients name the same few things differently.
import { isObject } from '../text/json.js';

/** By any client's name for them. A client's own `editTools` only spares the hook the other calls. */
export const EDIT_TOOL =
  /^((multi|notebook_?)?edit|write(_file)?|create|replace|str_replace(_editor)?|(apply_)?patch)$/i;

const PATH_FIELDS = ['file_path', 'filePath', 'notebook_path', 'path'];
const PATCH_FIELDS = ['command', 'patchText', 'patch', 'input'];

function filesInPatch(patch: unknown): string[] {
  if (typeof patch !== 'string' || !patch.includes('*** Begin Patch')) return [];
  const headers = patch.matchAll(/^[ \t]*\*\*\* (?:(?:Add|Update|Delete) File|Move to):(.+)$/gm);
  return Array.from(headers, ([, path = '']) => path.trim());
}

/** Codex also takes a patch as a shell command, which it then applies itself. */
function filesInCommand(command: unknown): string[] {
  const [start, , folder] =
    /^\s*(?:cd\s+(["']?)(.+?)\1\s*&&\s*)?apply_?patch\b/.exec(String(command).slice(0, 4096)) ?? [];
  if (start === undefined) return [];
  return filesInPatch(command).map((path) => (folder && !path.startsWith('/') ? `${folder}/${path}` : path));
}

export function editedFiles(tool: unknown, input: unknown): string[] {
  const fields = isObject(input) ? input : { input };
  if (!EDIT_TOOL.test(String(tool))) return filesInCommand(fields.command);
  if (fields.command === 'view') return [];
  const paths = PATH_FIELDS.map((name) => fields[name]).filter((path) => typeof path === 'string');
  return [...paths, ...PATCH_FIELDS.flatMap((name) => filesInPatch(fields[name]))];
}
