import { alternatives, oneLine } from '../text/printable.js';

export const FIELD_TYPES = ['text', 'number', 'boolean', 'choice'] as const;

export type FieldValue = string | number | boolean;

/** A workflow's parameter, or a piece of evidence that a report must give. */
export interface Field {
  type: (typeof FIELD_TYPES)[number];
  options?: string[] | undefined;
  description?: string | undefined;
}

export type Fields = Record<string, Field>;

export function expected({ type, options = [] }: Field): string {
  return { text: 'text', number: 'a number', boolean: 'true or false', choice: alternatives(options) }[type];
}

export function describeField(name: string, field: Field): string {
  return `${name} (${expected(field)}${field.description ? `: ${field.description}` : ''})`;
}

export function parseNumber(text: string): number | undefined {
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(text.trim()) ? Number(text) : undefined;
}

/** Undefined when the text is no value of that type. */
export function parseValue({ type, options = [] }: Field, text: string): FieldValue | undefined {
  if (type === 'number') return parseNumber(text);
  if (type === 'choice') return options.find((option) => option === text);
  if (type === 'boolean') return /^(true|yes|false|no)$/i.test(text) ? /^[ty]/i.test(text) : undefined;
  return text.includes('\0') ? undefined : text;
}

/** Types the given texts. `problems` has a phrase for each field that is missing or wrong. */
export function parseValues(
  fields: Fields,
  given: Record<string, string>,
): { values: Record<string, FieldValue>; problems: string[] } {
  const values: Record<string, FieldValue> = { ...given };
  const problems: string[] = [];
  for (const [name, field] of Object.entries(fields)) {
    const text = Object.hasOwn(given, name) ? given[name] : undefined;
    const value = text === undefined ? undefined : parseValue(field, text);
    if (value !== undefined) values[name] = value;
    else if (text === undefined) problems.push(`${describeField(name, field)} is missing`);
    else problems.push(`${name} must be ${expected(field)}, not '${oneLine(text.slice(0, 80))}'`);
  }
  return { values, problems };
}
