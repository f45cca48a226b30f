import { cut, splitCode } from '../../util';

const EMAIL = /[\w.+%-]{1,64}@[\w-]+(?:\.[\w-]+)+/g;
const WORD = /[\p{L}\p{N}_+%-]+/gu;
/** The name of an error's class, such as `S3ServiceException`, whose digits are no id. */
const CLASS_NAME = /^[A-Z]\w*(?:Error|Exception)$/;
/** An HTTP status looks like any number, but a 404 and a 503 need different cures. */
const HTTP_STATUS =
  /(?<=\b(?:status(?:[ _]?code)?|HTTP(?:\/[\d.]{1,3})?|response code|answered|responded)(?: with)?["':= (]{1,3})([1-5]\d\d)(?![\w-]|\.\d)/i;
/** A date, an address or a list of ids counts as one value, however many parts it has. */
const RUN = /(?:::)?#(?:(?:[.:/=]{1,2}|, ?| )#)*/g;

/** What errors have in common that differ only in ids or numbers. Error codes and HTTP statuses are kept, so they tell kinds apart. */
export function errorKind(error: string, code: string | undefined, causes: readonly string[]): string {
  const parts = [{ text: cut(error, 1000), code }, ...causes.map(splitCode)].map(
    (part) => mask(part.text) + (part.code === undefined ? '' : ` [code: ${part.code}]`),
  );
  // The members of an AggregateError tend to be alike, and their number varies.
  return [...new Set(parts)].join(' <- ');
}

function mask(text: string): string {
  return text
    .split(HTTP_STATUS)
    .map((part, index) => (index % 2 === 1 ? part : maskValues(part)))
    .join('');
}

function maskValues(text: string): string {
  return (text.includes('@') ? text.replace(EMAIL, '#') : text)
    .replace(WORD, (word) => (isValue(word) ? '#' : word))
    .replace(RUN, '#');
}

function isValue(word: string): boolean {
  if (/\d/.test(word)) return !CLASS_NAME.test(word);
  if (word.length < 8) return false;
  if (/^[a-f]+$/.test(word)) return true;
  // A random id may happen to have no digit. It has far more capitals than a name in camel case.
  const capitals = word.length - word.replace(/[A-Z]/g, '').length;
  return word.length >= 12 && capitals >= word.length * 0.3 && /[a-z]/.test(word) && !CLASS_NAME.test(word);
}
