import { closeSync, fdatasyncSync, mkdirSync, openSync, rmdirSync, writeSync } from 'node:fs';

export function appendLocked(text, isSynced) {
  mkdirSync('least.lock');
  const fd = openSync('least', 'a');
  writeSync(fd, text);
  if (isSynced) fdatasyncSync(fd);
  closeSync(fd);
  rmdirSync('least.lock');
}
