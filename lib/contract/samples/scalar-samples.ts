import type { SeededRandom } from './seeded-random';
import * as fake from './fake-values';
import { digits, floatFor, hex, instant, integerFor, slug, textFor, uuid } from './fake-values';

type Generate = (random: SeededRandom, field: string) => unknown;

const LETTERS = 'abcdefghijklmnopqrstuvwxyz';
const oneOf =
  (...values: string[]): Generate =>
  (random) =>
    random.pick(values);
const clock: Generate = (random) => instant(random).slice(11, 19);
const duration: Generate = (random) => `P${random.integer(1, 9)}DT${random.integer(1, 23)}H`;
const large: Generate = (random) => random.integer(1, 999) * 1_000_000_007;
const negativeInteger: Generate = (random) => -random.integer(1, 100);
const negativeDecimal: Generate = (random) => -fake.decimal(random);
const json: Generate = (random) => ({ label: slug(random), count: random.integer(1, 9) });
const rgb = (random: SeededRandom): string => [0, 0, 0].map(() => random.integer(0, 255)).join(', ');
const hsl = (random: SeededRandom): string => `${random.integer(0, 359)}, ${random.integer(20, 90)}%, 50%`;
const base64url = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

/** A value that a publisher may give, as plain JSON, for GraphQL's own scalars and those of graphql-scalars. */
export const SCALAR_SAMPLES: ReadonlyMap<string, Generate> = new Map(
  Object.entries<Generate>({
    String: textFor,
    Int: integerFor,
    Float: floatFor,
    Boolean: (random) => random.pick([true, false]),
    ID: uuid,

    AccountNumber: (random) => digits(random, 10),
    BigInt: large,
    Byte: (random) => Buffer.from(slug(random)).toString('base64'),
    CountryCode: fake.country,
    CountryName: oneOf('Brazil', 'Germany', 'India', 'Japan', 'Nigeria'),
    Cuid: (random) => `c${random.text(LETTERS, 24)}`,
    Cuid2: (random) => random.text(LETTERS, 24),
    Currency: fake.currency,
    Date: (random) => instant(random).slice(0, 10),
    DateTime: instant,
    DateTimeISO: instant,
    DeweyDecimal: (random) => digits(random, 3),
    DID: (random) => `did:example:${hex(random, 16)}`,
    Duration: duration,
    EmailAddress: fake.email,
    GeoJSON: (random) => ({
      type: 'Point',
      coordinates: [fake.longitude(random), fake.latitude(random)],
    }),
    GUID: uuid,
    Hexadecimal: (random) => hex(random, 16),
    HexColorCode: (random) => `#${hex(random, 6)}`,
    HSL: (random) => `hsl(${hsl(random)})`,
    HSLA: (random) => `hsla(${hsl(random)}, 1)`,
    IBAN: oneOf('DE89370400440532013000', 'GB29NWBK60161331926819'),
    IP: fake.ipv4,
    IPCPatent: (random) => `G06F ${digits(random, 2)}/${digits(random, 2)}`,
    IPv4: fake.ipv4,
    IPv6: (random) => `2001:db8::${digits(random, 4)}`,
    ISBN: oneOf('978-3-16-148410-0', '978-0-306-40615-7'),
    ISO8601Duration: duration,
    JSON: json,
    JSONObject: json,
    JWT: (random) => `${base64url({ alg: 'HS256' })}.${base64url({ sub: uuid(random) })}.${hex(random, 32)}`,
    Latitude: fake.latitude,
    LCCSubclass: oneOf('QA', 'PR', 'HB'),
    LocalDate: (random) => instant(random).slice(0, 10),
    LocalDateTime: (random) => instant(random).slice(0, 19),
    Locale: fake.locale,
    LocalEndTime: clock,
    LocalTime: clock,
    Long: large,
    Longitude: fake.longitude,
    MAC: (random) => `00:00:5e:00:53:${hex(random, 2)}`,
    NegativeFloat: negativeDecimal,
    NegativeInt: negativeInteger,
    NonEmptyString: textFor,
    NonNegativeFloat: fake.decimal,
    NonNegativeInt: integerFor,
    NonPositiveFloat: negativeDecimal,
    NonPositiveInt: negativeInteger,
    ObjectID: (random) => hex(random, 24),
    PhoneNumber: fake.phone,
    Port: (random) => random.integer(1024, 49_151),
    PositiveFloat: fake.decimal,
    PositiveInt: integerFor,
    PostalCode: (random) => digits(random, 5),
    RGB: (random) => `rgb(${rgb(random)})`,
    RGBA: (random) => `rgba(${rgb(random)}, 1)`,
    RoutingNumber: oneOf('111000025', '011000015'),
    SafeInt: integerFor,
    SemVer: (random) => [...digits(random, 3)].join('.'),
    SESSN: oneOf('19121212-1212'),
    Time: (random) => instant(random).slice(11),
    Timestamp: (random) => Date.parse(instant(random)),
    TimeZone: fake.timeZone,
    ULID: (random) => `01J${random.text('0123456789ABCDEFGHJKMNPQRSTVWXYZ', 23)}`,
    UnsignedFloat: fake.decimal,
    UnsignedInt: integerFor,
    URL: fake.url,
    USCurrency: (random) => random.integer(1, 500) * 100,
    UtcOffset: oneOf('+01:00', '-05:00', '+09:00'),
    UUID: uuid,
  }),
);
