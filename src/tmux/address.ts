export interface AddressParts {
  /** Empty for the caller's session. */
  session: string;
  window: string;
  index: string;
}

export function formatAddress({ session, window, index }: AddressParts): string {
  return `${session}:${window}.${index}`;
}

/** Splits at the first colon and the last dot; undefined when the text has not that shape. */
export function parseAddress(text: string): AddressParts | undefined {
  const [, session = '', window = '', index] = /^([^:]*):(.*)\.(\d+)$/s.exec(text) ?? [];
  return index === undefined ? undefined : { session, window, index };
}

export function isPaneId(text: string): boolean {
  return /^%\d+$/.test(text);
}
