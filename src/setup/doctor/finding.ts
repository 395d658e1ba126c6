export interface Finding {
  check: string;
  /** Only `error` means that something is broken. */
  level: 'ok' | 'warning' | 'error';
  message: string;
  fix: string | null;
}

export type Result = Omit<Finding, 'check'>;

export const ok = (message: string): Result => ({ level: 'ok', message, fix: null });
export const warning = (message: string, fix: string): Result => ({ level: 'warning', message, fix });
export const broken = (message: string, fix: string): Result => ({ level: 'error', message, fix });
