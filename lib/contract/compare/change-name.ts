/** What differs at a coordinate. `event`, `field`, `input`, `enum-value` and `member` exist in one version only. */
export type ChangeAspect =
  | 'event'
  | 'field'
  | 'input'
  | 'enum-value'
  | 'member'
  | 'type'
  | 'json-key'
  | 'default'
  | 'deprecation'
  | 'exchange'
  | 'routing-key'
  | 'envelope'
  | 'owner'
  | 'access';

/**
 * The name by which users accept a change, such as `Status.REFUNDED:enum-value`. They keep it in scripts and module
 * options, so it must stay the same between releases, and it needs no quotes in a shell.
 *
 * It says where two versions differ, and not which is newer. A publisher and a consumer that meet at boot cannot tell
 * that, and must give the difference the same name whichever of them starts last.
 *
 * @param path An event, or a type of the publisher followed by its field, argument, value or member.
 */
export function changeName(path: readonly string[], aspect: ChangeAspect): string {
  return `${path.join('.')}:${aspect}`;
}

/** An argument of `@event`. */
export type Setting = 'exchange' | 'routingKey' | 'envelope' | 'owner' | 'access';

export function settingName(topic: string, setting: Setting): string {
  return changeName([topic], setting === 'routingKey' ? 'routing-key' : setting);
}
