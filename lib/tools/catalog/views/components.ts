import { print } from 'graphql';
import type { Place } from '../../../contract';
import type { Consumer } from '../model/collect-events';
import { breakable, html, type Content, type Markup } from './html';
import type { Site } from './site';

interface Heading {
  readonly id: string;
  readonly kind: string;
  readonly title: string;
  readonly description?: string | null | undefined;
  readonly deprecationReason?: string | null | undefined;
}

export function view({ id, kind, title, description, deprecationReason }: Heading, body: Content): Markup {
  return html`<section class="view" id="${id}">
    <p class="kind">${kind}</p>
    <h1 tabindex="-1">${breakable(title)}</h1>
    ${description && html`<p class="lead prose">${description}</p>`} ${deprecation(deprecationReason)} ${body}
  </section>`;
}

export function deprecation(reason: string | null | undefined): Content {
  return typeof reason === 'string' && html`<p class="deprecation"><b>Deprecated</b> ${reason}</p>`;
}

/** A list of labelled values. Entries without a value are left out. */
export function facts(entries: Record<string, Content>): Markup {
  const given = Object.entries(entries).filter(([, value]) => value);
  return html`<dl class="facts card">
    ${given.map(
      ([name, value]) =>
        html`<div>
          <dt>${name}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;
}

export function code(text: string | undefined): Content {
  return text !== undefined && html`<code>${breakable(text)}</code>`;
}

export function placeText(place: Place | undefined): string | undefined {
  return place && `${place.file}:${place.line}`;
}

/** A manifest's SDL is in no file that a reader could open. */
export function definedIn(site: Site, place: Place | undefined): Content {
  return !site.system.versions && code(placeText(place));
}

export function documents(site: Site, consumers: readonly Consumer[]): Content {
  return consumers.map(({ service, operation, origin }) => {
    const nodes = operation && [operation.node, ...operation.fragments.values()];
    const text = nodes?.map((node) => print(node)).join('\n\n') ?? '# It reads every field.';
    return html`<div class="card document">
      <p>
        ${site.service(service)}
        <span class="place">${breakable(origin ?? placeText(operation?.place) ?? '')}</span>
      </p>
      <pre tabindex="0">${text}</pre>
    </div>`;
  });
}
