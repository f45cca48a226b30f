import type { Action, ChangeAnswer, Selection } from '../protocol';
import { call, follow, type CallError } from './api';
import { byId, h, patch, type Content } from './dom';
import { counted, number } from './format';
import { live } from './live-status';

interface Request extends Selection {
  readonly action: Action;
  readonly subscription: string;
  /** Which dead letters these are, in words. */
  readonly which: string;
}

type Step =
  | { readonly is: 'asking' }
  | { readonly is: 'running'; readonly count: number }
  | { readonly is: 'ended'; readonly text: string; readonly isFailure: boolean };

const WORDS = {
  replay: {
    verb: 'Replay',
    doing: 'Replaying',
    done: 'Replayed',
    effect: 'A replay goes to this subscription alone, and starts with all its retries.',
  },
  purge: {
    verb: 'Purge',
    doing: 'Purging',
    done: 'Purged',
    effect: 'A purge deletes for good, and cannot be undone.',
  },
};

/** Asks, makes the change and shows how it went. Resolves when the dialog is closed, to whether anything may have changed. */
export function confirmChange(request: Request): Promise<boolean> {
  const { action, subscription, count, filter, which } = request;
  const { verb, doing, done, effect } = WORDS[action];
  const dialog = byId('dialog') as HTMLDialogElement;
  const letters = counted(count, 'dead letter');
  let step: Step = { is: 'asking' };
  let running: Promise<void> | undefined;
  let ticket: string | undefined;

  function show(next: Step): void {
    const hasMoved = next.is !== step.is;
    step = next;
    patch(dialog, [
      h('h2', { id: 'dialog-title' }, step.is === 'asking' ? `${verb} ${letters}?` : `${verb} of ${letters}`),
      h(
        'dl.facts',
        {},
        live.broker && [h('dt', {}, 'Broker'), h('dd', {}, live.broker)],
        h('dt', {}, 'Subscription'),
        h('dd', {}, subscription),
        h('dt', {}, 'Which'),
        h('dd.clamp', {}, which),
      ),
      h('div', { role: 'status' }, message()),
      h('div.buttons', {}, buttons()),
    ]);
    if (hasMoved) dialog.querySelector('button')!.focus();
  }

  function message(): Content {
    if (step.is === 'asking') return h('p', {}, `${effect} Dead letters that arrive meanwhile stay.`);
    if (step.is === 'ended') return h('p.notice', { class: step.isFailure ? 'bad' : 'good' }, step.text);
    return [
      h('p', {}, `${doing}: ${number(step.count)} of ${number(count)}.`),
      h('progress', { max: count, value: step.count || undefined }),
    ];
  }

  function buttons(): Content {
    const close = (label: string): Content =>
      h('button', { key: label, onclick: () => dialog.close() }, label);
    if (step.is === 'ended') return close('Close');
    if (step.is === 'running') return h('button', { key: 'stop', onclick: stop }, 'Stop');
    const onclick = (): void => void (running ??= run());
    return [
      close('Cancel'),
      h('button.primary', { class: action === 'purge' && 'danger', onclick }, `${verb} ${letters}`),
    ];
  }

  function stop(event: Event): void {
    // The second click of a double click on the confirming button would land here.
    if (ticket && (event as MouseEvent).detail < 2)
      call('POST stop', { action, ticket }).catch(() => undefined);
  }

  async function run(): Promise<void> {
    show({ is: 'running', count: 0 });
    try {
      const change = { action, subscription, count, filter: JSON.stringify(filter) };
      ({ ticket } = await call<{ ticket: string }>('POST ticket', change));
      const see = (answer: ChangeAnswer): void => show({ is: 'running', count: answer.count });
      const watch = (): Promise<ChangeAnswer> => follow('POST run', { action, ticket }, { see });
      // A ticket runs once, so after a broken connection it is safe to ask again how it went.
      const answer = await watch().catch((error: CallError) =>
        error.status === 0 ? watch() : Promise.reject(error),
      );
      const rest = answer.wasStopped
        ? ' It was stopped, and the others stay.'
        : answer.count < count
          ? ' The others were gone already.'
          : '';
      show({
        is: 'ended',
        text: `${done} ${counted(answer.count, 'dead letter')}.${rest}`,
        isFailure: false,
      });
    } catch (error) {
      const state =
        ticket === undefined ? 'Nothing was changed.' : 'Part of it may be done: the log and the list tell.';
      show({ is: 'ended', text: `${(error as Error).message} ${state}`, isFailure: true });
    }
  }

  show(step);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = (): void => {
      // Escape does not hide a change that is under way.
      if (step.is === 'running') return dialog.showModal();
      patch(dialog, []);
      resolve(running !== undefined);
    };
  });
}
