export interface ScalarCase {
  /** What is published, and what a handler gets if that is another form of it. */
  readonly valid: readonly (readonly [sent: unknown, received?: unknown])[];
  /** JSON that only other senders write, and what a handler gets. */
  readonly read?: readonly (readonly [wire: unknown, received: unknown])[];
  /** Refused on both sides. */
  readonly bad: readonly unknown[];
  readonly takes?: 'numbers' | 'objects' | 'anything';
}

const text = (valid: string, ...bad: string[]): ScalarCase => ({ valid: [[valid]], bad: ['', ' ', ...bad] });
const NOT_NUMBERS = ['', ' ', 'five', '5 apples', '0x10', '0b1', '1,5', 'Infinity'];

const integer = (valid: number, outside: number): ScalarCase => ({
  valid: [[valid]],
  read: [[String(valid), valid]],
  bad: [
    outside,
    valid + 0.5,
    `${valid}.5`,
    `${valid}e3`,
    valid * 1e21,
    valid * 1e-7,
    `${valid}234567890123456789`,
    ...NOT_NUMBERS,
  ],
  takes: 'numbers',
});
const float = (valid: number, outside: number): ScalarCase => ({
  valid: [[valid], [valid * 1e-9], [valid * 1e30]],
  read: [[`${valid}e2`, valid * 100]],
  bad: [outside, `${valid}e999`, ...NOT_NUMBERS],
  takes: 'numbers',
});
const degrees = (most: number, south: string, otherAxis: string): ScalarCase => ({
  valid: [[52.123456789012], [-most], ['1.5', 1.5], [`10° 30' 36" ${south}`, -10.51]],
  bad: [most + 0.1, `10° 30' ${otherAxis}`, "10° 30' O", "10° 75'", ...NOT_NUMBERS],
  takes: 'numbers',
});

const MARCH = new Date('2024-03-01T10:00:00Z');
const NOT_INSTANTS = [
  '',
  'not a time',
  '5',
  '01/02/2024',
  'Room 1',
  '2024-03-01T10:00:00',
  '2023-02-30T10:00:00Z',
  '2024-03-01T10:00:00|01:00',
];
const dateTime: ScalarCase = {
  valid: [[MARCH], ['2024-03-01T11:00:00+01:00', MARCH], ['2024-03-01t10:00:00z', MARCH]],
  read: [['2024-03-01T10:00:00.0123456789Z', new Date(MARCH.getTime() + 12)]],
  bad: [...NOT_INSTANTS, '2024-03-01', '2016-12-31T23:59:60Z'],
};
const bigInt: ScalarCase = {
  valid: [[2n ** 63n - 1n], [5n, 5], ['-9007199254740993', -9_007_199_254_740_993n], [-5]],
  read: [
    ['5', 5],
    [1e23, 10n ** 23n],
    [-1.5e21, -15n * 10n ** 20n],
  ],
  bad: [1.5, '1.5', '05', '-0', '1e3', ...NOT_NUMBERS],
  takes: 'numbers',
};
const ID = '5d9c4b3a-0f6e-4c1b-9a55-1f2e3d4c5b6a';
const uuid: ScalarCase = { valid: [[ID], [`{${ID}}`, ID]], bad: ['', `{${ID}7`, `${ID}}`, ID.slice(1)] };
const duration = text('P1DT2H', 'P', '1 day');
const POINT = { type: 'Point', coordinates: [13.4, 52.5] };
const HASH = '9f86d081084c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08';

export const SCALAR_CASES: Readonly<Record<string, ScalarCase>> = {
  AccountNumber: text('12345678', '1234'),
  BigInt: bigInt,
  Byte: {
    valid: [
      [Buffer.from('bytes')],
      [Buffer.alloc(0)],
      [Buffer.alloc(12)],
      ['00ff', Buffer.of(0, 255)],
      ['AP8=', Buffer.of(0, 255)],
      [HASH, Buffer.from(HASH, 'hex')],
    ],
    read: [['9f86d081'.repeat(8), Buffer.from('9f86d081'.repeat(8), 'hex')]],
    bad: ['abc', 'NaN', '-abcdef', 'not bytes', 'AP8'],
  },
  CountryCode: text('DE', 'ZZ'),
  CountryName: { valid: [['Japan'], [' Japan ', 'Japan']], bad: ['', 'Atlantis'] },
  Cuid: text('cjld2cjxh0000qzrmn831i7rn', 'c123'),
  Cuid2: text('tz4a98xxat96iws9zmbrgj3a', '1abc'),
  Currency: text('EUR', 'EURO'),
  Date: {
    valid: [[new Date('2024-03-01')], ['0099-03-01', new Date('0099-03-01')]],
    bad: NOT_INSTANTS.concat('2023-02-29'),
  },
  DateTime: dateTime,
  DateTimeISO: dateTime,
  DeweyDecimal: text('510.5', '5100'),
  DID: text('did:example:123abc', 'did:example', 'did:a:b:c:d:e'),
  Duration: duration,
  EmailAddress: text('ada@example.com', 'ada@', 'ada@a b'),
  GeoJSON: {
    valid: [[POINT], [JSON.stringify(POINT), POINT]],
    bad: ['', '5', { type: 'Point', coordinates: [200, 0] }, JSON.stringify(JSON.stringify(POINT))],
  },
  GUID: uuid,
  Hexadecimal: text('00ff', '0x1'),
  HexColorCode: text('#ff0000', 'red'),
  HSL: text('hsl(270, 60.5%, 50%)', 'hsl(2x7, 60%, 50%)'),
  HSLA: text('hsla(270, 60%, 50%, .5)', 'hsla(270, 60%, 50%, 0,5)'),
  IBAN: text('DE89 3704 0044 0532 0130 00', 'DE89370400440532013001'),
  IP: text('192.0.2.1', '192.0.2'),
  IPCPatent: text('G06F 12/34', 'G06F'),
  IPv4: text('192.0.2.1', '256.0.2.1'),
  IPv6: text('2001:db8::1', '2001:db8:::1'),
  ISBN: text('978-3-16-148410-0', '978'),
  ISO8601Duration: duration,
  JSON: { valid: [['text'], [{ a: [1, null, 2 ** 60] }], [false]], bad: [], takes: 'anything' },
  JSONObject: { valid: [[{ a: [1, null] }]], bad: ['{}'], takes: 'objects' },
  JWT: text('eyJh.eyJz.c2ln', 'eyJh'),
  Latitude: degrees(90, 'S', 'W'),
  LCCSubclass: text('QA', 'QQ'),
  LocalDate: text('2024-02-29', '2023-02-29'),
  LocalDateTime: text('2024-02-29T10:00:00', '2023-02-30T10:00:00'),
  Locale: text('en-GB', 'en_GB'),
  LocalEndTime: text('24:00', '24:01'),
  LocalTime: text('23:59:59', '24:00'),
  Long: bigInt,
  Longitude: degrees(180, 'W', 'S'),
  MAC: text('00:00:5e:00:53:01', '00:00:5e'),
  NegativeFloat: float(-1.5, 0),
  NegativeInt: integer(-5, 0),
  NonEmptyString: text(' text '),
  NonNegativeFloat: float(1.5, -1),
  NonNegativeInt: integer(5, -1),
  NonPositiveFloat: float(-1.5, 1),
  NonPositiveInt: integer(-5, 1),
  ObjectID: text('5e5677d71bdc2ae76344968c', '5e56'),
  PhoneNumber: text('+14155550123', 'call me'),
  Port: { ...integer(80, 65_536), valid: [[80], ['443', 443]] },
  PositiveFloat: float(1.5, 0),
  PositiveInt: integer(5, 0),
  PostalCode: text('10115', 'none'),
  RGB: text('rgb(255, 0, 153)', 'rgb(255, 0)'),
  RGBA: text('rgba(100%, 0.5%, 0%, 0.5)', 'rgba(1, 1, 1, 0x5)'),
  RoutingNumber: { ...text('011000015', '011000016'), read: [[111_000_025, '111000025']] },
  SafeInt: { ...integer(5, 2 ** 53), valid: [[2 ** 53 - 1]] },
  SemVer: text('1.2.3-rc.1+build', '1.2'),
  SESSN: text('19121212-1212', '19121212-1213'),
  Time: {
    valid: [
      ['10:00:00Z', '10:00:00.000Z'],
      ['00:30:00+01:00', '23:30:00.000Z'],
      [MARCH, '10:00:00.000Z'],
    ],
    bad: ['', '10:00:00', '10:00:00|01:00', '25:00:00Z'],
  },
  Timestamp: {
    valid: [
      [MARCH],
      [-5, new Date(-5)],
      ['2024-03-01T11:00+01:00', MARCH],
      ['2024-03-01', new Date('2024-03-01')],
    ],
    read: [
      ['2024-03-01 04:30:00-0530', MARCH],
      ['Fri, 01 Mar 2024 10:00:00 GMT', MARCH],
    ],
    bad: [...NOT_INSTANTS, 'Invalid Date', 9e15, '1709287200000000000'],
    takes: 'numbers',
  },
  TimeZone: text('Europe/Berlin', 'Europe/Atlantis'),
  ULID: {
    valid: [['01ARZ3NDEKTSV4RRFFQ69G5FAV'], ['01arz3ndektsv4rrffq69g5fav', '01ARZ3NDEKTSV4RRFFQ69G5FAV']],
    bad: ['', '01ARZ'],
  },
  UnsignedFloat: float(1.5, -1),
  UnsignedInt: integer(5, -1),
  URL: {
    valid: [[new URL('https://example.com/a?b=1')], ['HTTPS://Example.com', new URL('https://example.com/')]],
    bad: ['', 'example.com', 'https://exa\nmple.com'],
  },
  USCurrency: {
    valid: [[1999], [0], [-5], [123_456], [123_456_789]],
    read: [
      ['$1,234,567.89', 123_456_789],
      ['19.9', 1990],
      ['$-.50', -50],
      ['$90,071,992,547,409.91', 2 ** 53 - 1],
    ],
    bad: [
      '',
      '$',
      '.',
      'free',
      '$5 or $6',
      '1,50',
      '1.234,56',
      '$1.005',
      '1e3',
      '€5',
      '$90,071,992,547,409.93',
      1.5,
    ],
    takes: 'numbers',
  },
  UtcOffset: text('+01:00', '+1'),
  UUID: uuid,
  Void: { valid: [], bad: ['', 'text'] },
};
