import { takeToken } from './api';
import { byId, h, patch, visible, type Content } from './dom';
import { focusHeading, listenToKeys } from './keyboard';
import { live, refreshStatus } from './live-status';
import { problemsOf } from './problems';
import { retryFailedReading, stopReading } from './reading';
import { onRedraw, redraw } from './redraw';
import { currentRoute, type Route } from './route';
import { events } from './views/events';
import { banner, bar, footer } from './views/frame';
import { overview } from './views/overview';
import { empty } from './views/parts';
import { subscription } from './views/subscription';

/** The view that is drawn, and where each earlier one was left. */
let shown: string | undefined;
const places = new Map<string, { scroll: number; link: string | null | undefined }>();

function content(route: Route): Content {
  if (route.page !== 'subscription') stopReading();
  if (!live.status) return empty(live.trouble ? 'There is nothing to show yet.' : 'Asking the broker…');
  if (route.page === 'events') return events(route);
  return route.page === 'overview' ? overview(route, live.status) : subscription(route, live.status);
}

function titleOf({ name }: Route): string {
  const troubled = live.status?.subscriptions.filter((each) => problemsOf(each).length > 0).length;
  const mark = live.trouble ? '(!) ' : troubled ? `(${troubled}) ` : '';
  return visible(`${mark}${name ? `${name} · ` : ''}${live.broker ?? 'Event bus'}`);
}

function draw(): void {
  const route = currentRoute();
  const view = `${route.page} ${route.name}`;
  const hasMoved = shown !== undefined && shown !== view;
  if (hasMoved) places.set(shown!, { scroll: scrollY, link: document.activeElement?.getAttribute('href') });
  shown = view;
  document.title = titleOf(route);
  if (!live.trouble && document.body.classList.contains('stale')) retryFailedReading();
  document.body.classList.toggle('stale', live.trouble !== null);
  patch(byId('bar'), bar(route));
  patch(byId('banner'), banner());
  patch(byId('main'), [h('div.view', { key: view }, content(route)), footer()]);
  if (!hasMoved) return;
  const { scroll = 0, link } = places.get(view) ?? {};
  const row = [...document.querySelectorAll<HTMLElement>('a[data-row]')].find(
    (each) => each.getAttribute('href') === link,
  );
  if (row) row.focus({ preventScroll: true });
  else focusHeading();
  scrollTo(0, scroll);
}

takeToken();
history.scrollRestoration = 'manual';
onRedraw(draw);
listenToKeys();
addEventListener('hashchange', redraw);
document.addEventListener('visibilitychange', () => document.hidden || void refreshStatus());
redraw();
void refreshStatus();
