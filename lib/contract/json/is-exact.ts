/** Whether a JSON number is the same number after `JSON.parse` and `JSON.stringify`, as `0.1` and `1.50` are. */
export function isExact(literal: string): boolean {
  const value = Number(literal);
  const printed = String(value);
  return printed === literal || (Number.isFinite(value) && canonical(printed) === canonical(literal));
}

function canonical(literal: string): string {
  const [, whole, fraction = '', exponent = '0'] = /^-?(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(literal)!;
  const digits = (whole! + fraction).replace(/^0+/, '');
  let length = digits.length;
  while (digits[length - 1] === '0') length--;
  if (length === 0) return '0';
  return `${digits.slice(0, length)}e${Number(exponent) - fraction.length + digits.length - length}`;
}
