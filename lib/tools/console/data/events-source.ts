import { getNamedType, isInterfaceType, isObjectType } from 'graphql';
import { wireName } from '../../../contract';
import type { Engine } from '../../../engine';
import { readDeployment, type Manifest } from '../../../registry';
import { addTo, describeError, withDeadline } from '../../../util';
import type { Consumer, SystemEvent } from '../../catalog/model/collect-events';
import { deployedSystem } from '../../catalog/model/deployed-system';
import { rootSelection, selectedFields } from '../../catalog/model/field-selection';
import { describeUnknown } from '../../deployed/versions';
import type { EventsAnswer, EventView } from '../protocol';
import { sharedReading } from './shared-reading';

const MAX_AGE_MS = 10_000;
const TIMEOUT_MS = 10_000;

/**
 * Who publishes and who reads each event.
 * @param own The manifest of the app that serves the console, for a transport without a registry.
 */
export function eventsSource(
  engine: Engine,
  own: (() => Manifest) | undefined,
  closing: AbortSignal,
): () => Promise<EventsAnswer> {
  let known: { text: string; answer: EventsAnswer } | undefined;

  async function readManifests(signal: AbortSignal): Promise<{ manifests: Manifest[]; warnings: string[] }> {
    const { registry } = await engine.connect();
    if (!registry) {
      const warning = "This transport keeps no registry, so other services' events are not listed.";
      return { manifests: own ? [own()] : [], warnings: [warning] };
    }
    const { deployed, unknown } = readDeployment(await registry.read(signal));
    return { manifests: deployed.map(({ manifest }) => manifest), warnings: unknown.map(describeUnknown) };
  }

  return sharedReading(MAX_AGE_MS, async () => {
    const timedOut = (): Error => new Error(`The registry did not answer within ${TIMEOUT_MS} ms.`);
    const { manifests, warnings } = await withDeadline(
      { timeout: TIMEOUT_MS, timedOut, signal: closing },
      readManifests,
    );
    // Parsing every service's SDL is costly, and is needed only after a deploy.
    const text = JSON.stringify(manifests);
    if (known?.text !== text) known = { text, answer: describe(manifests) };
    return { events: known.answer.events, warnings: [...warnings, ...known.answer.warnings] };
  }).get;
}

/** A manifest whose GraphQL is not valid is left out, with a warning, so that the others still show. */
function describe(manifests: readonly Manifest[]): EventsAnswer {
  const warnings: string[] = [];
  const isReadable = (manifest: Manifest): boolean => {
    try {
      return Boolean(deployedSystem([manifest]));
    } catch (error) {
      warnings.push(describeError(error));
      return false;
    }
  };
  try {
    return { events: eventsOf(manifests), warnings };
  } catch {
    return { events: eventsOf(manifests.filter(isReadable)), warnings };
  }
}

function eventsOf(manifests: readonly Manifest[]): EventView[] {
  const subscriptions = new Map<string, string[]>();
  for (const { name, reads } of manifests.flatMap((manifest) => manifest.subscriptions))
    for (const { event } of reads) addTo(subscriptions, event, name);
  return deployedSystem(manifests).events.map((event) => viewOf(event, subscriptions.get(event.name) ?? []));
}

function viewOf({ name, definition, owners, consumers }: SystemEvent, subscriptions: string[]): EventView {
  const { description, deprecationReason, type } = definition.field;
  const payload = getNamedType(type);
  const fields = isObjectType(payload) || isInterfaceType(payload) ? Object.values(payload.getFields()) : [];
  return {
    name,
    description: description ?? null,
    deprecation: deprecationReason ?? null,
    routingKey: definition.routingKey?.source ?? name,
    publishers: owners,
    fields: fields.map((field) => ({ name: wireName(field), type: String(field.type) })),
    readers: consumers.map((consumer) => ({
      service: consumer.service,
      origin: consumer.origin ?? '',
      fields: fieldsReadBy(consumer, name),
    })),
    subscriptions: [...new Set(subscriptions)],
  };
}

function fieldsReadBy(consumer: Consumer, event: string): string[] | null {
  const selection = consumer.operation && selectedFields(rootSelection(consumer)).get(event);
  if (!selection) return null;
  const { type } = selection;
  const members = isObjectType(type) ? [type] : consumer.schema.getPossibleTypes(type as never);
  return [...new Set(members.flatMap((member) => [...selectedFields(selection, member.name).keys()]))];
}
