import { getNamedType, isLeafType } from 'graphql';
import { placeOf } from '../../../contract';
import { consumerNames } from '../model/collect-events';
import type { SystemRequest } from '../model/collect-requests';
import { FieldTable } from './field-table';
import { html, type Markup } from './html';
import { definedIn, documents, facts, view } from './components';
import type { Site } from './site';

export function requestView(site: Site, request: SystemRequest): Markup {
  const { name, field, schema, declaredBy, consumers, selections } = request;
  const { description, deprecationReason, args } = field;
  const id = site.requestId(request);
  const result = getNamedType(field.type);
  return view({ id, kind: 'Request', title: name, description, deprecationReason }, [
    facts({
      'Declared by': site.services(declaredBy, 'Not known'),
      'Called by': consumers.length > 0 && site.services(consumerNames(request), ''),
      Returns: site.type(field.type, schema),
      'Defined in': definedIn(site, placeOf(field.astNode)),
    }),
    args.length > 0 && [
      html`<h2>Arguments</h2>`,
      new FieldTable(site, { id: `${id}/args`, schema }).ofFields(args),
    ],
    !isLeafType(result) && [
      html`<h2>Result</h2>`,
      new FieldTable(site, { id: `${id}/result`, schema, selections }).ofType(result),
    ],
    consumers.some(({ operation }) => operation) && [
      html`<h2>Callers' documents</h2>`,
      documents(site, consumers),
    ],
  ]);
}
