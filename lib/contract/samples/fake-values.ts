import type { SeededRandom } from './seeded-random';

type Generate<T> = (random: SeededRandom) => T;

// Obviously fake names, so that a published example cannot be mistaken for a real person.
const FIRST_NAMES = ['Demo', 'Example', 'Sample', 'Test', 'Trial'];
const LAST_NAMES = ['Author', 'Customer', 'Guest', 'Member', 'Reader', 'User', 'Visitor'];
const ADJECTIVES = ['amber', 'brisk', 'calm', 'early', 'fresh', 'gentle', 'quiet', 'round', 'swift', 'warm'];
const NOUNS = ['anchor', 'bridge', 'cedar', 'garden', 'harbour', 'lantern', 'meadow', 'orchard', 'river'];
const YEAR_2025 = Date.UTC(2025, 0, 1);
const SECONDS_IN_YEAR = 365 * 86_400;

export const hex = (random: SeededRandom, length: number): string => random.text('0123456789abcdef', length);
export const digits = (random: SeededRandom, length: number): string => random.text('123456789', length);
export const slug: Generate<string> = (random) => `${random.pick(ADJECTIVES)}-${random.pick(NOUNS)}`;
export const uuid: Generate<string> = (random) =>
  `${hex(random, 8)}-${hex(random, 4)}-4${hex(random, 3)}-${random.pick('89ab')}${hex(random, 3)}-${hex(random, 12)}`;
export const email: Generate<string> = (random) =>
  `${random.pick(FIRST_NAMES)}.${random.pick(LAST_NAMES)}${digits(random, 2)}@example.com`.toLowerCase();
export const url: Generate<string> = (random) => `https://example.com/${slug(random)}`;
export const phone: Generate<string> = (random) => `+120255501${digits(random, 2)}`;
export const ipv4: Generate<string> = (random) => `192.0.2.${random.integer(1, 254)}`;
export const country: Generate<string> = (random) => random.pick(['BR', 'DE', 'IN', 'JP', 'NG', 'US']);
export const currency: Generate<string> = (random) => random.pick(['EUR', 'GBP', 'JPY', 'USD']);
export const locale: Generate<string> = (random) => random.pick(['de-DE', 'en-GB', 'en-US', 'pt-BR']);
export const timeZone: Generate<string> = (random) =>
  random.pick(['Asia/Tokyo', 'Europe/Berlin', 'America/Chicago']);
export const decimal: Generate<number> = (random) => random.integer(100, 49_999) / 100;
export const latitude: Generate<number> = (random) => random.integer(-600_000, 700_000) / 10_000;
export const longitude: Generate<number> = (random) => random.integer(-1_790_000, 1_790_000) / 10_000;
export const instant: Generate<string> = (random) =>
  new Date(YEAR_2025 + random.integer(0, SECONDS_IN_YEAR - 1) * 1000).toISOString();

const title: Generate<string> = (random) =>
  slug(random)
    .replace('-', ' ')
    .replace(/^./, (first) => first.toUpperCase());

/** Tested against a field's name in snake case. The first that fits wins. */
const TEXTS: readonly [RegExp, Generate<string>][] = [
  [/(^|_)(id|uuid|guid)s?$/, uuid],
  [/(^|_)e?mail(s|_address(es)?)?$/, email],
  [/(^|_)(url|uri|link|website|href)s?$/, url],
  [/(^|_)(phone|mobile)(s|_numbers?)?$/, phone],
  [/(^|_)ip(_address)?$/, ipv4],
  [/(^|_)(first|given)_name$/, (random) => random.pick(FIRST_NAMES)],
  [/(^|_)(last_|family_|sur)name$/, (random) => random.pick(LAST_NAMES)],
  [
    /^((full|display|user|customer|author)_)?name$/,
    (random) => `${random.pick(FIRST_NAMES)} ${random.pick(LAST_NAMES)}`,
  ],
  [/(^|_)(name|title|subject|label)s?$/, title],
  [
    /(^|_)(description|message|content|body|text|note|comment|reason)s?$/,
    (random) => `${title(random)} ahead.`,
  ],
  [/(^|_)time_?zone$/, timeZone],
  [/(_at|(^|_)(time|timestamp))$/, instant],
  [/(^|_)date$/, (random) => instant(random).slice(0, 10)],
  [/(^|_)country(_code)?$/, country],
  [/(^|_)currency(_code)?$/, currency],
  [/(^|_)(locale|language)$/, locale],
  [/(^|_)city$/, (random) => random.pick(['Lagos', 'Lisbon', 'Osaka', 'Oslo', 'Toronto'])],
  [/(^|_)(street|address)$/, (random) => `${random.integer(1, 99)} ${random.pick(LAST_NAMES)} Street`],
  [/(^|_)(zip|zip_code|post(al)?_?code)$/, (random) => digits(random, 5)],
  [/(^|_)(sku|code|reference|number)s?$/, (random) => `${random.text('ABCDEFGHJK', 3)}-${digits(random, 4)}`],
  [/(^|_)(token|hash|checksum|key)s?$/, (random) => hex(random, 32)],
];

const INTEGERS: readonly [RegExp, Generate<number>][] = [
  [/(^|_)ids?$/, (random) => random.integer(1000, 999_999_999)],
  [/(^|_)age$/, (random) => random.integer(18, 80)],
  [/(^|_)year$/, (random) => random.integer(2015, 2025)],
  [/(^|_)(quantity|count|version|attempts?|rating)$/, (random) => random.integer(1, 5)],
  [/(^|_)(cents|amount|price|total)$/, (random) => random.integer(100, 49_999)],
];

const FLOATS: readonly [RegExp, Generate<number>][] = [
  [/(^|_)lat(itude)?$/, latitude],
  [/(^|_)(lng|lon|longitude)$/, longitude],
  [/(^|_)(rate|ratio|share|probability)$/, (random) => random.integer(1, 99) / 100],
];

function byName<T>(rules: readonly [RegExp, Generate<T>][], otherwise: Generate<T>) {
  return (random: SeededRandom, field: string): T => {
    const name = field.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase();
    return (rules.find(([pattern]) => pattern.test(name))?.[1] ?? otherwise)(random);
  };
}

export const textFor = byName(TEXTS, slug);
export const integerFor = byName(INTEGERS, (random) => random.integer(1, 100));
export const floatFor = byName(FLOATS, decimal);
