import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseDecimal } from '../../src/tables/cells/numbers.js'

test('a number of any size is read exactly, with either mark and any separator', () => {
  const styles = ['.', '.,', ".'", '.’', '. ', ',', ',.', ',\u00a0', ',\u202f']
  const value = fc.integer({ min: 1, max: 30 }).chain((n) => fc.bigInt(-(10n ** BigInt(n)), 10n ** BigInt(n)))
  const exact = fc.property(value, fc.nat(8), fc.constantFrom(...styles), (units, scale, style) => {
    const [mark, separator = ''] = style
    const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
    const whole = digits.slice(0, digits.length - scale).replace(/\B(?=(\d{3})+$)/g, separator)
    const read = parseDecimal(
      `${units < 0n ? '-' : ''}${whole}${scale ? mark + digits.slice(-scale) : ''}`,
      mark,
    )
    expect(read.digits * 10n ** BigInt(scale - read.scale)).toBe(units)
    expect(read.scale === 0 || read.digits % 10n !== 0n).toBe(true)
  })
  fc.assert(exact, { seed: 1, numRuns: 1000 })
})

test.each([
  ['1.5E+03', 1500n, 0],
  ['−2.50e-2', -25n, 3],
  ['+.5', 5n, 1],
  ['-0.000', 0n, 0],
  ['12,34,567.8', 12345678n, 1],
  ['１２．５', 125n, 1],
  ['1e400', 10n ** 400n, 0],
])('%s is a number', (text, digits, scale) => {
  expect(parseDecimal(text, '.')).toEqual({ digits, scale })
})

test.each([
  '',
  '-',
  '.',
  'e5',
  '1e401',
  '1.2.3',
  '1,23',
  '0,123',
  '1,234 567',
  '12 34',
  '10²',
  '0x10',
  '(5)',
])('"%s" is no number with a decimal point', (text) => expect(parseDecimal(text, '.')).toBeUndefined())
