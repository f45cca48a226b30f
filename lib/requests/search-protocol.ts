import type { ReplyBody, RequestBody } from './protocol';

// What the protocol adds for services whose instances differ. Peers of earlier releases neither send nor read it.

export interface SearchingRequest extends RequestBody {
  /** The sender tries other instances itself when this one declines. Without it, the instance does that for it. */
  readonly searching?: true;
}

export interface InstanceReply extends ReplyBody {
  /** Comes with `definition`, and tells the instances apart. */
  readonly instance?: string;
}

/** Adds `searching` to a request that has other fields. It is not encoded again, so its values stay as they were sent. */
export function markSearching(request: Buffer): Buffer {
  return Buffer.concat([Buffer.from('{"searching":true,'), request.subarray(request.indexOf('{') + 1)]);
}

/** Instances that give no id count as one for each definition, which may be fewer than there are. */
export function instanceOf(reply: InstanceReply): string {
  return String(reply.instance ?? reply.checksum);
}
