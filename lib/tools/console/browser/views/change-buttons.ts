import type { Action, Selection } from '../../protocol';
import { confirmChange } from '../confirm';
import { h, type Content } from '../dom';
import { focusHeading } from '../keyboard';
import { live, refreshStatus } from '../live-status';
import { readAgain } from '../reading';
import { adjust, currentRoute } from '../route';

/**
 * @param suffix Ends each label.
 * @param isCounted False while the count can still rise, so that no confirmation could state it.
 */
export function changeButtons(
  { count, filter }: Selection,
  which: string,
  suffix: string,
  isCounted = true,
): Content {
  if (live.readOnly !== null) return undefined;
  const ask = async (action: Action): Promise<void> => {
    const subscription = currentRoute().name!;
    if (!(await confirmChange({ action, subscription, count, filter, which }))) return;
    void refreshStatus();
    if (currentRoute().name !== subscription) return;
    // The button that had the focus is about to go.
    focusHeading();
    adjust({ letter: undefined, ...(count > 1 && { offset: 0 }) });
    readAgain(currentRoute());
  };
  const why = live.trouble
    ? 'There is no connection.'
    : !isCounted && 'The dead letters are not all counted yet.';
  const button = (action: Action, label: string): Content =>
    h(
      'button',
      { class: action, disabled: Boolean(why), title: why, onclick: () => void ask(action) },
      `${label} ${suffix}`,
    );
  return h('div.buttons', {}, button('replay', 'Replay'), button('purge', 'Purge'));
}
