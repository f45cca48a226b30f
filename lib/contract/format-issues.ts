import type { Issue } from './contract.interface';
import { shorten } from '../util';

const MAX_LISTED = 10;
const MAX_PATH_LENGTH = 120;
const MAX_MESSAGE_LENGTH = 200;

/** One line of bounded length, such as `items[2].sku: Expected String!, found a number.` */
export function formatIssues(issues: readonly Issue[]): string {
  const listed = issues.slice(0, MAX_LISTED).map(({ path, message }) => {
    const text = shorten(message, MAX_MESSAGE_LENGTH);
    return path.length > 0 ? `${shorten(formatPath(path), MAX_PATH_LENGTH)}: ${text}` : text;
  });
  if (issues.length > MAX_LISTED) listed.push(`And ${issues.length - MAX_LISTED} more.`);
  return listed.join(' ');
}

/** Keys come from payloads, so any that is not a plain name is quoted. That way it cannot start a new line in a log. */
function formatPath(path: Issue['path']): string {
  const steps = path.map((key, index) => {
    if (typeof key === 'number' || !/^[A-Za-z_]\w*$/.test(key)) return `[${JSON.stringify(key)}]`;
    return index === 0 ? key : `.${key}`;
  });
  return steps.join('');
}
