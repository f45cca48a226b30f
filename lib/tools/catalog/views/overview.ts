import { shorten } from '../../../util';
import { plural } from '../../plural';
import type { SystemService } from '../model/system';
import { diagram } from './diagram';
import { bundledFlows, eventFlows, MAX_FLOWS } from './flows';
import { html, type Content, type Markup } from './html';
import { requestList } from './listing';
import { matrix } from './matrix';
import { view } from './components';
import { idOf, type Site } from './site';

export function overview(site: Site): Markup {
  const { services, events, requests } = site.system;
  const summary = [plural(events.length, 'event'), plural(services.length, 'service')];
  if (requests.length > 0) summary.push(plural(requests.length, 'request'));
  return view(
    {
      id: 'overview',
      kind: summary.join(' · '),
      title: site.system.versions ? 'What is deployed' : 'Overview',
    },
    [
      flows(site),
      html`<h2>Services</h2>
        <ul class="tiles">
          ${services.map((service) => tile(site, service))}
        </ul>`,
      requests.length > 0 && [html`<h2>Requests</h2>`, requestList(site, requests)],
    ],
  );
}

function flows(site: Site): Content {
  const { events } = site.system;
  if (events.length === 0) return html`<p class="lead">No events yet. Declare each as a field of Query.</p>`;
  const isBundled = events.length > MAX_FLOWS;
  const boxes = isBundled ? bundledFlows(events) : eventFlows(events);
  const hints = [
    'Point at a box to follow its lines.',
    isBundled && ' Open a service to see its events one by one.',
    boxes.some(({ consumers }) => consumers.length === 0) && ' A dashed box has no consumer.',
  ];
  const hasMatrix =
    isBundled && site.system.services.filter(({ consumes }) => consumes.length > 0).length > 1;
  return [
    html`<p class="lead">${hints}</p>`,
    diagram(site, boxes),
    hasMatrix && [
      html`<h2>Who consumes from whom</h2>
        <p class="muted">Publishers are rows and consumers are columns. A number opens its events.</p>`,
      matrix(site),
    ],
  ];
}

function tile(site: Site, { name, publishes, consumes, isExternal }: SystemService): Markup {
  const versions = site.system.versions?.get(name)?.map(({ version }) => shorten(version, 24));
  return html`<li>
    <a class="card ${site.colourOf(name)}" href="#${idOf('service', name)}">
      <b>${name}</b>
      <span class="muted"
        >publishes ${publishes.length} · ${isExternal ? 'external' : `consumes ${consumes.length}`}</span
      >
      ${versions && html`<span class="place">${versions.join(', ')}</span>`}
    </a>
  </li>`;
}
