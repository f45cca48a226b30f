/** An SQL interval of as many milliseconds as the parameter says. */
export function milliseconds(parameter: `$${number}`): string {
  return `(${parameter}::float8 * interval '1 ms')`;
}
