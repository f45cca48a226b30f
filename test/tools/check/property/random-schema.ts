import { SCALARS, type Dice, type FieldModel, type Model, type TypeModel } from './model';

const OBJECTS = ['Root', 'Part', 'Cat', 'Dog', 'Fox'];
/** Only these are members of the union and the interface. They hold no required object, so every value can end. */
const MEMBERS = OBJECTS.slice(2);
const ROUTING_KEYS = [
  undefined,
  'e.<region>',
  'e.<region>.<n>',
  'e.<n>.<region>',
  'e.<n>',
  'e.{a,b}',
  'e.{a,b,c}',
  'e.#',
];

const field = (id: string, type: TypeModel, key = id): FieldModel => ({ id, name: id, key, type });

export function randomSchema(dice: Dice): Model {
  const objects = OBJECTS.map((name) => ({
    name,
    isNode: name === 'Cat' || (MEMBERS.includes(name) && dice.oneIn(2)),
    fields: [
      name === 'Root'
        ? field('region', { name: 'String', isRequired: true })
        : field('id', { name: 'ID', isRequired: dice.oneIn(2) }),
      ...['a', 'b', 'c', 'd']
        .slice(0, name === 'Root' ? 4 : 2)
        .map((id) => field(id, randomType(dice, name), dice.oneIn(4) ? `${id}-key` : id)),
    ],
  }));
  return {
    objects,
    enums: { Size: ['S', 'M'], Grade: ['S', 'M', 'L'] },
    union: dice.pick([['Cat', 'Dog'], ['Dog', 'Fox'], MEMBERS]).slice(),
    routingKey: dice.oneIn(2) ? dice.pick(ROUTING_KEYS) : undefined,
    exchange: dice.oneIn(8) ? 'x' : undefined,
    isBare: dice.oneIn(8),
  };
}

function randomType(dice: Dice, parent: string): TypeModel {
  if (dice.oneIn(5)) return { item: randomType(dice, parent), isRequired: dice.oneIn(2) };
  const isRequired = dice.oneIn(2);
  if (dice.oneIn(12)) return { name: dice.pick(OBJECTS), isRequired: false };
  const composites = MEMBERS.includes(parent)
    ? []
    : [['Either', 'Node'], OBJECTS.slice(OBJECTS.indexOf(parent) + 1)];
  return { name: dice.pick(dice.pick([Object.keys(SCALARS), ['Size', 'Grade'], ...composites])), isRequired };
}

/** Any field but `id`, which the interface needs. */
function someField(model: Model, dice: Dice) {
  const object = dice.oneIn(2) ? model.objects[0] : dice.pick(model.objects);
  const fields = object.fields.filter(({ id }) => id !== 'id');
  return { object, fields, chosen: dice.pick(fields) };
}

function someLevel(type: TypeModel, dice: Dice): TypeModel {
  return 'item' in type && dice.oneIn(2) ? someLevel(type.item, dice) : type;
}

function toggle(items: string[], item: string): void {
  if (!items.includes(item)) items.push(item);
  else if (items.length > 1) items.splice(items.indexOf(item), 1);
}

/** Each changes the model in place. `serial` keeps new names apart. */
const CHANGES: Record<string, (model: Model, dice: Dice, serial: number) => void> = {
  'add a field'(model, dice, serial) {
    const { object } = someField(model, dice);
    object.fields.push(field(`new${serial}`, randomType(dice, object.name)));
  },
  'remove a field'(model, dice) {
    const { object, fields, chosen } = someField(model, dice);
    if (fields.length > 1) object.fields.splice(object.fields.indexOf(chosen), 1);
  },
  'rename a field'(model, dice, serial) {
    const { chosen } = someField(model, dice);
    chosen.name = `renamed${serial}`;
    if (dice.oneIn(3)) chosen.key = chosen.name;
  },
  'change a key'(model, dice, serial) {
    someField(model, dice).chosen.key = `key-${serial}`;
  },
  'swap two keys'(model, dice) {
    const { fields, chosen } = someField(model, dice);
    const other = dice.pick(fields);
    [chosen.key, other.key] = [other.key, chosen.key];
  },
  'change nullability'(model, dice) {
    const level = someLevel(someField(model, dice).chosen.type, dice);
    // A required object could close a cycle, and leave no payload to publish.
    level.isRequired = !level.isRequired && !('name' in level && OBJECTS.includes(level.name));
  },
  'change a type'(model, dice) {
    const { object, chosen } = someField(model, dice);
    chosen.type = randomType(dice, object.name);
  },
  'change a scalar'(model, dice) {
    let level = someField(model, dice).chosen.type;
    while ('item' in level) level = level.item;
    level.name = dice.pick([...Object.keys(SCALARS), 'String', 'JSON', 'Size', 'Grade']);
  },
  'wrap in a list'(model, dice) {
    const { chosen } = someField(model, dice);
    chosen.type = { item: chosen.type, isRequired: chosen.type.isRequired };
  },
  'change an enum'(model, dice) {
    toggle(dice.pick(Object.values(model.enums)), dice.pick(['XL', 'M', 'L']));
  },
  'change the union'(model, dice) {
    toggle(model.union, dice.pick(MEMBERS));
  },
  'change the interface'(model, dice) {
    const object = dice.pick(model.objects.slice(3));
    object.isNode = !object.isNode;
  },
  'change the route'(model, dice) {
    if (dice.oneIn(6)) model.isBare = !model.isBare;
    else if (model.exchange) model.exchange = 'y';
    else model.routingKey = dice.pick(ROUTING_KEYS);
  },
};

/** A copy with one or two changes. */
export function randomChange(old: Model, dice: Dice): Model {
  const now = structuredClone(old);
  for (let serial = dice.oneIn(3) ? 2 : 1; serial > 0; serial--) {
    dice.pick(Object.values(CHANGES))(now, dice, serial);
  }
  // With a new name and a new key, it is a new field that has replaced the old one.
  for (const [index, { fields }] of now.objects.entries()) {
    for (const changed of fields) {
      const before = old.objects[index].fields.find(({ id }) => id === changed.id);
      if (before && before.name !== changed.name && before.key !== changed.key) changed.id = changed.name;
    }
  }
  return now;
}
