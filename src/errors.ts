/** Scripts match on these, so a code is never renamed. */
export type ErrorCode =
  | 'ambiguous_recipient'
  | 'check_failed'
  | 'deadlock'
  | 'driver_failed'
  | 'foreign_file'
  | 'git_failed'
  | 'hub_unavailable'
  | 'internal'
  | 'invalid_argument'
  | 'invalid_config'
  | 'invalid_encoding'
  | 'invalid_report'
  | 'invalid_status'
  | 'invalid_workflow'
  | 'io_error'
  | 'locked'
  | 'mailman_failed'
  | 'mailman_running'
  | 'merge_conflict'
  | 'message_too_large'
  | 'message_not_found'
  | 'name_taken'
  | 'no_message'
  | 'not_allowed'
  | 'not_in_tmux'
  | 'not_joined'
  | 'recipient_closed'
  | 'recipient_not_found'
  | 'reserved'
  | 'run_not_found'
  | 'self_send'
  | 'spawn_failed'
  | 'task_not_found'
  | 'timeout'
  | 'tmux_unavailable'
  | 'unknown_caller'
  | 'wrong_state';

/** A failure that a user can cause or mend. */
export class AgentmailError extends Error {
  override readonly name = 'AgentmailError';
  readonly code: ErrorCode;
  /** What to do next. */
  readonly hint: string | undefined;
  /** The hint's command, ready to run. Only some errors give it. */
  readonly next: string | undefined;

  constructor(code: ErrorCode, message: string, hint?: string, next?: string) {
    super(message);
    this.code = code;
    this.hint = hint;
    this.next = next;
  }
}

export const invalidArgument = (message: string, hint?: string): AgentmailError =>
  new AgentmailError('invalid_argument', message, hint);

/** The `code` of a Node system error (`ENOENT`) or of an AgentmailError. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The file may not be read or changed by this process. */
export const isRefusal = (error: unknown): boolean => ['EACCES', 'EPERM', 'EROFS'].includes(codeOf(error) ?? '');

const FREE_SPACE = 'Free some space, then try again.';
const CHECK_ACCESS = 'Check its owner and permissions, or set AGENTMAIL_DIR to a folder you can write to.';
const IN_GIT_FOLDER =
  "The store is in git's own folder, which a sandbox may keep read-only. There, use agentmail's MCP tools, or give all agents an AGENTMAIL_DIR, other than .agentmail, that they can write to. Otherwise check its owner and permissions.";
const SYSTEM_CAUSES: Record<string, [cause: string, hint: string]> = {
  ENOSPC: ['no space left on the disk', FREE_SPACE],
  EDQUOT: ['the disk quota is used up', FREE_SPACE],
  EFBIG: ['the file has reached its size limit', 'Run `agentmail cleanup`, or raise `ulimit -f`.'],
  EROFS: ['the file system is read-only', CHECK_ACCESS],
  EACCES: ['permission denied', CHECK_ACCESS],
  EPERM: ['operation not permitted', CHECK_ACCESS],
  ENOENT: ['no such file or folder', 'Check the path.'],
  ENOTDIR: ['a file stands where a folder should be', 'Move that file away.'],
  EEXIST: ['a file stands where a folder should be', 'Move that file away.'],
  EISDIR: ['it is a folder', 'Name a file instead.'],
};

/** Gives any thrown value a code and plain words. `doing` completes "cannot …", and `subject` stands in for a path that it lacks. */
export function explain(error: unknown, doing?: string, subject = 'the store'): AgentmailError {
  if (error instanceof AgentmailError) return error;
  const message = error instanceof Error ? error.message : String(error);
  const { path, dest, syscall } = (error ?? {}) as NodeJS.ErrnoException & { dest?: string };
  if (!syscall) return new AgentmailError('internal', message, 'This is a fault in agentmail; please report it.');
  const [cause, usual] = SYSTEM_CAUSES[codeOf(error) ?? ''] ?? [message];
  const isInGitFolder = /(\.git|\.git\/modules\/.+)\/agentmail\b|\/agentmail\/store\b/.test(dest ?? path ?? '');
  const hint = usual === CHECK_ACCESS && isInGitFolder ? IN_GIT_FOLDER : usual;
  return new AgentmailError('io_error', `cannot ${doing ?? `use ${dest ?? path ?? subject}`}: ${cause}`, hint);
}

/** The words that the CLI and MCP both show. */
export function errorText(error: AgentmailError): string {
  return error.hint ? `${error.message}\n${error.hint}` : error.message;
}
