import { addTo } from '../../../util';
import { breakable, html, type Content, type Markup } from './html';
import { NO_OWNER, type Flow } from './flows';
import { idOf, type Site } from './site';

/**
 * The boxes are text in three columns of evenly spaced rows, and the lines between them are positioned in percent, so
 * the diagram fits any width without a script. `data-lit` lists the boxes whose focus highlights an element.
 */
export function diagram(site: Site, flows: readonly Flow[]): Markup {
  const owners = [...new Set(flows.flatMap((flow) => flow.owners))];
  const consumers = orderConsumers(flows);
  const ownerKey = (name: string): string => `o${owners.indexOf(name)}`;
  const consumerKey = (name: string): string => `c${consumers.indexOf(name)}`;
  const lit = (row: number, from = flows[row]!.owners, to = flows[row]!.consumers): string[] => [
    `f${row}`,
    ...from.map(ownerKey),
    ...to.map(consumerKey),
  ];
  const line = (from: number, to: number, owner: string | undefined, keys: readonly string[]): Markup =>
    html`<path
      class="${site.colourOf(owner)}"
      data-lit="${keys.join(' ')}"
      d="M0 ${from}C50 ${from} 50 ${to} 100 ${to}"
    />`;

  const ownerBoxes = owners.map((name) => {
    const keys = flows.flatMap((flow, row) => (flow.owners.includes(name) ? lit(row, [name]) : []));
    return serviceBox(site, name, ownerKey(name), keys);
  });
  const consumerBoxes = consumers.map((name) => {
    const keys = flows.flatMap((flow, row) =>
      flow.consumers.includes(name) ? lit(row, undefined, [name]) : [],
    );
    return serviceBox(site, name, consumerKey(name), keys);
  });
  const flowBoxes = flows.map(({ label, preview, target, owners: [owner], consumers: { length } }, row) => {
    const style = `box event ${site.colourOf(owner)}${length === 0 ? ' unread' : ''}`;
    return html`<a class="${style}" href="#${target}" data-key="f${row}" data-lit="${lit(row).join(' ')}"
      >${breakable(label)} ${preview && html`<small>${preview}</small>`}</a
    >`;
  });
  const published = flows.map((flow, row) =>
    flow.owners.map((name) =>
      line(middle(owners.indexOf(name), owners), middle(row, flows), name, lit(row, [name])),
    ),
  );
  const consumed = flows.map((flow, row) =>
    flow.consumers.map((name) => {
      const to = middle(consumers.indexOf(name), consumers);
      return line(middle(row, flows), to, flow.owners[0], lit(row, undefined, [name]));
    }),
  );
  const isDense = consumed.flat().length > 24 || flows.length > 12;
  return html`<div class="diagram card${isDense && ' dense'}">
    ${column('Publishers', ownerBoxes)} ${lines(published)} ${column('Events', flowBoxes)} ${lines(consumed)}
    ${column('Consumers', consumers.length > 0 ? consumerBoxes : [html`<span class="muted">None</span>`])}
  </div>`;
}

/** Orders consumers by the mean row of their events, which keeps crossing lines few. */
function orderConsumers(flows: readonly Flow[]): string[] {
  const rows = new Map<string, number[]>();
  flows.forEach(({ consumers }, row) => {
    for (const name of consumers) addTo(rows, name, row);
  });
  const mean = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;
  return [...rows].sort(([, a], [, b]) => mean(a) - mean(b)).map(([name]) => name);
}

function middle(row: number, { length }: readonly unknown[]): number {
  return Number((((row + 0.5) / length) * 100).toFixed(3));
}

function serviceBox(site: Site, name: string, key: string, litBy: readonly string[]): Markup {
  const target = name === NO_OWNER ? idOf('flow', name) : idOf('service', name);
  const keys = [...new Set(litBy)].join(' ');
  return html`<a class="box ${site.colourOf(name)}" href="#${target}" data-key="${key}" data-lit="${keys}"
    >${breakable(name || 'No known owner')}</a
  >`;
}

function column(title: string, boxes: readonly Markup[]): Markup {
  return html`<p class="kind">${title}</p>
    <ul aria-label="${title}">
      ${boxes.map((box) => html`<li>${box}</li>`)}
    </ul>`;
}

function lines(paths: Content): Markup {
  return html`<div class="lines">
    <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">${paths}</svg>
  </div>`;
}
