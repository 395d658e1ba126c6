// Checks that parsed JSON has a type. zod would do it, but even zod/mini adds a tenth to the time of a `send`.
import { isObject, parseObject } from './json.js';

export type Shape<T> = (value: unknown) => value is T;

export const isString = (value: unknown): value is string => typeof value === 'string';
export const isNumber = (value: unknown): value is number => typeof value === 'number';
export const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';

export const optional =
  <T>(shape: Shape<T>): Shape<T | undefined> =>
  (value): value is T | undefined =>
    value === undefined || shape(value);

export const nullable =
  <T>(shape: Shape<T>): Shape<T | null> =>
  (value): value is T | null =>
    value === null || shape(value);

export const oneOf =
  <T>(choices: readonly T[]): Shape<T> =>
  (value): value is T =>
    choices.includes(value as T);

export const arrayOf =
  <T>(shape: Shape<T>): Shape<T[]> =>
  (value): value is T[] =>
    Array.isArray(value) && value.every(shape);

export const pairOf =
  <A, B>(first: Shape<A>, second: Shape<B>): Shape<[A, B]> =>
  (value): value is [A, B] =>
    Array.isArray(value) && first(value[0]) && second(value[1]);

export const recordOf =
  <T>(shape: Shape<T>): Shape<Record<string, T>> =>
  (value): value is Record<string, T> =>
    isObject(value) && Object.values(value).every(shape);

/** Every field of the type needs a shape. The value may have more. */
export const objectOf =
  <T>(fields: { [Key in keyof Required<T>]: Shape<T[Key]> }): Shape<T> =>
  (value): value is T =>
    isObject(value) && Object.entries<Shape<unknown>>(fields).every(([key, shape]) => shape(value[key]));

/** Undefined for a text that is no JSON object of this shape. */
export function parseAs<T>(shape: Shape<T>, text: string | Buffer | undefined): T | undefined {
  const value = text === undefined ? undefined : parseObject(text.toString());
  return shape(value) ? value : undefined;
}
