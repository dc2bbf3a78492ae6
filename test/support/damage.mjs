// Seeded damage to a sample, for the tests of parsers.

function random(seed) {
  let state = seed
  return (below) => {
    state = (state * 48271) % 2147483647
    return state % below
  }
}

/** Truncations, and one to three changes that mostly hit the first bytes, where the structure is. */
export function* damaged(original, count, seed = original.length) {
  const pick = random(seed)
  const place = (bytes) =>
    pick(Math.max(1, pick(3) ? Math.min(bytes.length, original.length > 5000 ? 200 : 5000) : bytes.length))
  for (let i = 0; i < count; i++) {
    let bytes = Buffer.from(original)
    if (i % 4 === 0) bytes = bytes.subarray(0, place(bytes))
    for (let changes = i % 4; changes > 0; changes--) {
      const [at, kind] = [place(bytes), pick(5)]
      if (kind === 0) bytes[at] ^= 1 << pick(8)
      else if (kind === 1) bytes[at] = pick(256)
      else if (kind === 2) bytes.fill(pick(2) * 0xff, at, Math.min(bytes.length, at + 1 + pick(8)))
      else
        bytes = Buffer.concat([
          bytes.subarray(0, at),
          bytes.subarray(kind === 3 ? at + 1 + pick(4) : Math.max(0, at - 1 - pick(4))),
        ])
    }
    yield { bytes, isCut: i % 4 === 0 }
  }
}

const AWKWARD = [
  ...[
    '',
    ' ',
    '\n',
    '\r',
    '\t',
    '\0',
    '"',
    "'",
    ',',
    ';',
    ':',
    '#',
    '-',
    '[',
    ']',
    '{',
    '}',
    '<',
    '>',
    '&a',
    '*a',
    '\ufeff',
    '\u202e',
    '\ud800',
  ],
  ...[
    '0',
    '-1',
    '1.5',
    '1e400',
    '1e-400',
    '4294967296',
    '9'.repeat(400),
    'NaN',
    'null',
    'true',
    '[]',
    '{}',
    '__proto__',
    'constructor',
  ],
  ...['[', '{"a":', '<a>', ' ', '0', ',', '- ', '%', '"'].map((unit) => unit.repeat(20_000)),
]

/** Replaces words and signs with awkward ones, or with others of the text. */
export function* reworded(text, count, seed = text.length) {
  const pick = random(seed)
  const words = text.match(/[\w.+/=-]+|./gs)
  for (let i = 0; i < count; i++) {
    const changed = [...words]
    for (let changes = 1 + (i % 3); changes > 0; changes--)
      changed[pick(words.length)] = pick(3) ? AWKWARD[pick(AWKWARD.length)] : words[pick(words.length)]
    yield changed.join('')
  }
}
