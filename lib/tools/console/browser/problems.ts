import type { SubscriptionView } from '../protocol';
import { counted, number } from './format';
import { historyOf } from './history';

export interface Problem {
  /** `bad` is getting worse or cannot heal by itself. */
  readonly level: 'bad' | 'warning';
  readonly about: 'flow' | 'dead letters';
  readonly title: string;
  readonly advice: string;
}

/** What is wrong with a subscription, the worst first. */
export function problemsOf(subscription: SubscriptionView): Problem[] {
  const { name, exists, unused, instances, consumers, backlog, deadLetters } = subscription;
  const history = historyOf(name);
  const problems: Problem[] = [];
  const add = (
    level: Problem['level'],
    title: string,
    advice: string,
    about: Problem['about'] = 'flow',
  ): void => void problems.push({ level, about, title, advice });

  if (exists === false && !unused && instances !== 0)
    add(
      'bad',
      'Missing on the broker',
      'Its events are not kept. An instance declares it again when it starts.',
    );
  if (consumers === 0 && backlog) {
    if (unused)
      add('warning', 'Unused, and holds events', 'Nothing deployed declares it. See "eventbus prune".');
    else if (instances)
      add(
        'bad',
        'Not consuming',
        'Its service runs: it is paused, rate-limited, or its circuit breaker is open.',
      );
    else
      add(
        'bad',
        'No consumer',
        instances === 0 ? 'Its service is not running.' : 'No instance takes its events.',
      );
  } else if (history.backlog.isGrowing) {
    add('warning', 'Backlog is growing', `Up ${number(history.backlog.rise)} within a minute.`);
  } else if (history.backlog.isStalled) {
    add('warning', 'Backlog is not falling', 'Its handler may hang, or be too slow.');
  }
  // While someone else reads the dead letters they cannot be counted, but they are still there.
  if (deadLetters ?? history.deadLetters.lastKnown) {
    const { rise } = history.deadLetters;
    if (rise > 0)
      add('bad', 'Failing now', `${counted(rise, 'new dead letter')} within a minute.`, 'dead letters');
    else
      add('warning', 'Has dead letters', 'They stay until someone replays or purges them.', 'dead letters');
  }
  return problems.sort((a, b) => rank([b]) - rank([a]));
}

/** Dead letters that only lie there come last, since they can wait. */
export function rank([worst]: readonly Problem[]): number {
  if (!worst) return 0;
  return worst.level === 'bad' ? 3 : worst.about === 'flow' ? 2 : 1;
}
