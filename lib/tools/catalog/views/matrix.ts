import { plural } from '../../plural';
import { consumerNames } from '../model/collect-events';
import { groupByOwner, NO_OWNER } from './flows';
import { html, type Markup } from './html';
import { idOf, type Site } from './site';

const SHADES = 4;

/** A table of how many events each service consumes from each other one. It stays readable where a diagram does not. */
export function matrix(site: Site): Markup {
  const consumers = site.system.services
    .filter(({ consumes }) => consumes.length > 0)
    .map(({ name }) => name);
  const rows = groupByOwner(site.system.events).map(([owner, events]) => {
    const allConsumers = events.flatMap(consumerNames);
    return {
      owner,
      amounts: consumers.map((name) => allConsumers.filter((consumer) => consumer === name).length),
    };
  });
  const most = Math.max(...rows.map(({ amounts }) => Math.max(...amounts)));

  const cell = (owner: string, consumer: string, amount: number): Markup => {
    if (amount === 0) return html`<td></td>`;
    const label = `${consumer} consumes ${plural(amount, 'event')} of ${owner || 'no known owner'}`;
    const shade = Math.ceil((amount / most) * SHADES);
    return html`<td>
      <a class="shade-${shade}" href="#${idOf('flow', owner, consumer)}" title="${label}">${amount}</a>
    </td>`;
  };
  const body = rows.map(
    ({ owner, amounts }) =>
      html`<tr>
        <th scope="row">${site.services(owner === NO_OWNER ? [] : [owner], 'No known owner')}</th>
        ${amounts.map((amount, index) => cell(owner, consumers[index]!, amount))}
      </tr>`,
  );
  return html`<div class="matrix card">
    <table>
      <thead>
        <tr>
          <td></td>
          ${consumers.map((name) => html`<th scope="col"><span>${name}</span></th>`)}
        </tr>
      </thead>
      <tbody>
        ${body}
      </tbody>
    </table>
  </div>`;
}
