export type Log = (line: string) => void;

export function warnOnce(log: Log): (message: string) => void {
  const warned = new Set<string>();
  return (message) => {
    if (!warned.has(message)) log(`Warning: ${message}`);
    warned.add(message);
  };
}
