export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The object that the text holds, or undefined for anything else. */
export function parseObject(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Milliseconds for a stored RFC 3339 time. Absent, unreadable and the year 0001 all mean never. */
export function timeOf(stored: unknown): number | undefined {
  const time = typeof stored === 'string' ? Date.parse(stored) : Number.NaN;
  return time > 0 ? time : undefined;
}
