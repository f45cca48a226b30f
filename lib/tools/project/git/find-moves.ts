import { readFileSync } from 'node:fs';
import { isExecutableDefinitionNode, Kind, parse } from 'graphql';
import { decodeText } from '../../../contract';
import { addTo } from '../../../util';

/**
 * For each added file, the deleted one that it came from: the one that defined most of the same names. Unlike git's
 * own detection, this needs no `git add`, and holds however much of the file was rewritten.
 */
export function findMoves(
  added: readonly string[],
  deleted: ReadonlyMap<string, Buffer>,
): Map<string, string> {
  const moves = new Map<string, string>();
  if (deleted.size === 0) return moves;
  const definers = new Map<string, string[]>();
  for (const [file, bytes] of deleted) for (const name of namesIn(bytes)) addTo(definers, name, file);

  for (const file of added) {
    const scores = new Map<string, number>();
    for (const origin of namesIn(readFileSync(file)).flatMap((name) => definers.get(name) ?? [])) {
      scores.set(origin, (scores.get(origin) ?? pathSimilarity(file, origin)) + 1);
    }
    const [best] = [...scores].sort(([, a], [, b]) => b - a);
    if (best) moves.set(file, best[0]);
  }
  return moves;
}

/** Always below 1, so that paths only break ties between files that define the same names. */
function pathSimilarity(a: string, b: string): number {
  const words = new Set(a.split(/[\\/]/));
  return b.split(/[\\/]/).filter((word) => words.has(word)).length / 1000;
}

function namesIn(bytes: Buffer): string[] {
  try {
    const { definitions } = parse(decodeText(bytes), { noLocation: true });
    // Many files repeat the same scalars, so those identify only a file that holds nothing else.
    const telling = definitions.filter(({ kind }) => kind !== Kind.SCALAR_TYPE_DEFINITION);
    return (telling.length > 0 ? telling : definitions).flatMap((node) => {
      if (isExecutableDefinitionNode(node)) {
        const fields = node.selectionSet.selections.filter((field) => field.kind === Kind.FIELD);
        const topics = node.kind === Kind.OPERATION_DEFINITION ? fields.map(({ name }) => name.value) : [];
        return [
          ...topics.map((topic) => `selects ${topic}`),
          ...(node.name ? [`doc ${node.name.value}`] : []),
        ];
      }
      if (!('name' in node)) return [];
      const isRoot = ['Query', 'Mutation'].includes(node.name.value) && 'fields' in node;
      return isRoot ? (node.fields ?? []).map(({ name }) => `root ${name.value}`) : [node.name.value];
    });
  } catch {
    return [];
  }
}
