import type { Manifest } from '../../../registry';
import { plural } from '../../plural';
import type { SystemService } from '../model/system';
import { diagram } from './diagram';
import { eventFlows } from './flows';
import { html, type Content, type Markup } from './html';
import { requestList } from './listing';
import { code, facts, view } from './components';
import { idOf, type Site } from './site';

export function serviceView(site: Site, { name, isExternal, publishes, consumes }: SystemService): Markup {
  const declared = site.system.requests.filter(({ declaredBy }) => declaredBy.includes(name));
  const called = site.system.requests.filter(({ consumers }) =>
    consumers.some(({ service }) => service === name),
  );
  const description = isExternal
    ? 'Events name it as their owner, but it is not in this catalog, so what it consumes is not known.'
    : `It publishes ${plural(publishes.length, 'event')} and consumes ${consumes.length}.`;
  return view({ id: idOf('service', name), kind: 'Service', title: name, description }, [
    site.system.versions?.get(name)?.map(versionFacts),
    publishes.length > 0 && [html`<h2>Publishes</h2>`, diagram(site, eventFlows(publishes))],
    consumes.length > 0 && [html`<h2>Consumes</h2>`, diagram(site, eventFlows(consumes, name))],
    declared.length > 0 && [html`<h2>Requests that it declares</h2>`, requestList(site, declared)],
    called.length > 0 && [html`<h2>Requests that it calls</h2>`, requestList(site, called)],
  ]);
}

function versionFacts({ version, subscriptions }: Manifest): Content {
  return facts({
    Version: code(version),
    Subscriptions:
      subscriptions.length > 0 && subscriptions.map(({ name }) => html`<div>${code(name)}</div>`),
  });
}
