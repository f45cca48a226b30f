// What the rest of lib/ may use of status and prune.
export { readStatus } from './read-status';
