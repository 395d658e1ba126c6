import manifest from '../package.json' with { type: 'json' };
import { isObject } from './text/json.js';

export const VERSION: string = manifest.version;

export interface Build {
  version: string;
  /** A digest of the sources, which the Node bundle and the binary share. */
  sources: string;
  /** Unix milliseconds. */
  built_at: number;
}

/** The bundlers put it in. */
declare const BUILD_STAMP: Omit<Build, 'version'>;

export const BUILD: Build = {
  version: VERSION,
  ...(typeof BUILD_STAMP === 'undefined' ? { sources: '', built_at: 0 } : BUILD_STAMP),
};

export const isThisBuild = (other: unknown): boolean => isObject(other) && other.sources === BUILD.sources;

/** Only ever true one way round, so that two installations do not keep replacing each other's mailman. */
export function isOlderBuild(other: unknown): boolean {
  if (!isObject(other)) return true;
  if (isThisBuild(other)) return false;
  const order = String(other.version).localeCompare(VERSION, 'en', { numeric: true });
  return order === 0 ? Number(other.built_at) < BUILD.built_at : order < 0;
}
