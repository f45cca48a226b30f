// Turns the release's declarations into statements that compile only while today's declarations honour them.
import ts from 'typescript';

/** A promise in words, and a line of code that tests it. `Old` is the release's module, and `New` is today's. */
export type Claim = readonly [promise: string, code: string];

/** Options that have come to accept more, so that their values no longer fit the released type. */
const WIDENED: Record<string, string> = { RabbitmqOptions: "'preset'" };

const EXCEPTIONS = new Set([
  // "What must not break" in CONTRIBUTING.md gives the reasons for these.
  'a released mock fits EventBus.deadLetters',
  'SqlTransaction is read as before',
  // These hold for users, but not between two copies of the declarations. `released-program.ts` covers them.
  'a released mock fits Inbox.onceIn',
  'a released mock fits EventbusTestKit.skipRetryDelays',
  'new EventbusHealthIndicator takes the released arguments',
]);

/** Generic types are compared with their defaults, and with these arguments. */
const TYPE_ARGUMENTS: Record<string, string> = {
  EventBus: '<Events>',
  EventbusTestKit: '<Events>',
  Inbox: '<{ own: true }>',
  NamedEvent: '<Events>',
  Outbox: '<Events>',
};

export const PRELUDE = 'interface Events { Sold: { id: string }; Paid: { total: number } }';

const assign = (from: string, to: string) => `(value: ${from}): ${to} => value;`;
const isMethod = ({ flags }: ts.Symbol) => (flags & ts.SymbolFlags.Method) !== 0;

export function claimsOf(checker: ts.TypeChecker, exported: ts.Symbol): Claim[] {
  const { name } = exported;
  const symbol = resolveAlias(checker, exported);
  const { flags } = symbol;
  const claims: Claim[] = [];

  if (flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Variable | ts.SymbolFlags.Enum))
    claims.push([`${name} is used as before`, assign(`typeof New.${name}`, `typeof Old.${name}`)]);
  if (flags & ts.SymbolFlags.Class) {
    claims.push([
      `${name} keeps its static members`,
      assign(`typeof New.${name}`, `Omit<typeof Old.${name}, 'prototype'>`),
    ]);
    if (symbol.members?.has(ts.InternalSymbolName.Constructor))
      claims.push([
        `new ${name} takes the released arguments`,
        `(...given: ConstructorParameters<typeof Old.${name}>) => new New.${name}(...given);`,
      ]);
  }
  if (flags & ts.SymbolFlags.Type) {
    const declared = checker.getDeclaredTypeOfSymbol(symbol);
    const members = flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface) ? declared.getProperties() : [];
    // DeepPartial has no default for its parameter.
    const plain = name === 'DeepPartial' ? `${name}<Events>` : name;
    for (const type of [plain, ...(TYPE_ARGUMENTS[name] ? [name + TYPE_ARGUMENTS[name]] : [])])
      claims.push(...typeClaims(name, type, members, (flags & ts.SymbolFlags.Class) !== 0));
  }
  return claims.filter(([promise]) => !EXCEPTIONS.has(promise));
}

function typeClaims(name: string, type: string, members: ts.Symbol[], isClass: boolean): Claim[] {
  const [old, now] = [`Old.${type}`, `New.${type}`];
  const written: Claim[] = isClass
    ? members.map(({ name: key }) => [
        `a released mock fits ${name}.${key}`,
        assign(`Pick<${old}, '${key}'>`, `Pick<${now}, '${key}'>`),
      ])
    : [[`a released value fits ${type}`, assign(old, now)]];
  const kept = WIDENED[name] ? `Omit<${old}, ${WIDENED[name]}>` : old;
  const read: Claim = [`${type} is read as before`, assign(now, kept)];
  // The compiler compares the parameters of methods loosely, so assignment would miss one that accepts less.
  const called = members
    .filter(isMethod)
    .map<Claim>(({ name: key }) => [
      `${type}.${key} takes the released arguments`,
      `(value: Required<${now}>, ...given: Parameters<Required<${old}>['${key}']>) => value.${key}(...given);`,
    ]);
  return [...written, read, ...called];
}

/** The paths of released members that are gone, at any depth. Assignment does not notice the loss of an optional one. */
export function missingMembers(checker: ts.TypeChecker, released: ts.Symbol, current: ts.Symbol): string[] {
  const file = resolveAlias(checker, released).declarations![0]!.getSourceFile();
  const isOurs = ({ declarations }: ts.Symbol) => declarations?.[0]?.getSourceFile() === file;
  const variantsOf = (type: ts.Type) => (type.isUnion() ? type.types : [type]);
  const typeOf = (symbol: ts.Symbol) => checker.getTypeOfSymbol(symbol);
  const signaturesOf = (type: ts.Type) => [...type.getCallSignatures(), ...type.getConstructSignatures()];
  const seen = new Set<ts.Type>();

  function compare(path: string, old: ts.Type, candidates: ts.Type[]): string[] {
    if (old.isUnion()) return old.types.flatMap((variant) => compare(path, variant, candidates));
    if (seen.has(old)) return [];
    seen.add(old);
    const now = candidates.flatMap(variantsOf);
    const inMembers = old
      .getProperties()
      .filter(isOurs)
      .flatMap(({ name }) => {
        const found = now.flatMap((type) => type.getProperty(name) ?? []);
        if (found.length === 0) return [`${path}.${name}`];
        return compare(`${path}.${name}`, typeOf(old.getProperty(name)!), found.map(typeOf));
      });
    const overloads = now.flatMap(signaturesOf);
    const inSignatures = signaturesOf(old)
      .filter(({ declaration }) => declaration?.getSourceFile() === file)
      .flatMap((signature) => [
        ...signature.parameters.flatMap((parameter, index) =>
          compare(
            `${path}(${parameter.name})`,
            typeOf(parameter),
            overloads.flatMap(({ parameters }) => parameters[index] ?? []).map(typeOf),
          ),
        ),
        ...compare(
          `${path}()`,
          checker.getAwaitedType(signature.getReturnType())!,
          overloads.map((overload) => checker.getAwaitedType(overload.getReturnType())!),
        ),
      ]);
    return [...inMembers, ...inSignatures];
  }

  const [old, now] = [resolveAlias(checker, released), resolveAlias(checker, current)];
  const declaredTypeOf = (symbol: ts.Symbol) => checker.getDeclaredTypeOfSymbol(symbol);
  return [
    ...(old.flags & ts.SymbolFlags.Type ? compare(old.name, declaredTypeOf(old), [declaredTypeOf(now)]) : []),
    ...(old.flags & ts.SymbolFlags.Value ? compare(old.name, typeOf(old), [typeOf(now)]) : []),
  ];
}

function resolveAlias(checker: ts.TypeChecker, symbol: ts.Symbol): ts.Symbol {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}
