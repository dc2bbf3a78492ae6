// The words that stand beside a total.
import { foldName } from '../../cells/names.js'

/**
 * `total` and `average` usually mean what they say. `vague` ones, such as "All" or "Total hip", are
 * as often a record's name. A `statistic`, such as "Max", counts only beside others.
 */
export type LabelKind = 'total' | 'average' | 'vague' | 'statistic' | 'none'

export interface Label {
  readonly kind: LabelKind
  /** The same for labels that stand or fall together. */
  readonly key: string
  /** Whether no record is likely to have this name. */
  readonly isPlain?: boolean
  /** Whether it names the group of the row beside it. */
  readonly isAnchored?: boolean
  /** Whether it speaks of a mean, although it is vague. */
  readonly isMean?: boolean
}

const PLAIN =
  'grand ?totals?|sub[- ]?total(?:s|e|es)?|sous[- ]total|total (?:g[eé]n[eé]ral|geral)|totale (?:complessivo|generale)|(?:sub|eind)totaal|' +
  '(?:gesamt|zwischen|end)summe|(?:gesamt|teil)ergebnis|del(?:summa|sum)|totalsumma|общий итог|genel toplam|ara toplam'
const TOTAL =
  `${PLAIN}|total(?:s|e|es|i|t|en)?|totaux|totais|totaal|tot\\.|sum(?:s|me|men|ma|a)?|som(?:me|ma|a)|gesamt|insgesamt|zusammen|i alt|` +
  'yhteensä|razem|ogółem|łącznie|celkem|celkom|součet|spolu|összesen|végösszeg|ukupno|skupaj|kokku|kopā|iš viso|toplam|jumlah|tổng(?: cộng)?|' +
  'итого?|всего|сумма|всього|разом|усього|общо|укупно|σύνολο|ΣΥΝΟΛΟ|σ|∑|المجموع|الإجمالي|סה["״]כ|कुल|รวม|' +
  '[合小总總総][计計]|集計|汇总|[합소총]계'
const AVERAGE =
  '(?:grand|overall) (?:average|mean)|averages?|avg\\.?|means?|mittelwert|durchschnitt|moyenne|promedio|média|gemiddelde?|medelvärde|średnia|среднее|平均值?|평균|ø|' +
  'm[eé]dian[ae]?|st(?:d|dev|d\\.? dev)\\.?|standard deviation|standardabweichung|[eé]cart[- ]type|variance'
const VAGUE = 'all|alle[s]?|overall|combined|ensemble|tous|todos|tutti|ergebnis|result|media|все|全体|全部|計'
const STATISTIC = 'min(?:imum)?|max(?:imum)?|count|anzahl|n|sd'

const MAX_LABEL_LENGTH = 80
/** Most cells are dismissed by this test alone. */
const HINT = new RegExp(`(?<![a-z])(?:${TOTAL}|${AVERAGE}|${VAGUE}|${STATISTIC})(?![a-z])`, 'i')

const alone = (words: string): RegExp => new RegExp(`^(?:${words})$`, 'iu')
const plain = alone(PLAIN)
const total = alone(TOTAL)
const average = alone(AVERAGE)
const vague = alone(VAGUE)
const statistic = alone(STATISTIC)
const LEADING = new RegExp(
  `^(?<word>${TOTAL}|${AVERAGE}|all|alle|overall)[^\\p{L}\\d]+(?:(?:for|of|de|für) )?(?<rest>.+)$`,
  'iu',
)
const TRAILING = new RegExp(
  `^(?<rest>.+?)(?:[ :,-]+|(?=\\p{sc=Han}))(?<word>${TOTAL}|${AVERAGE}|ergebnis|result|count|anzahl)$`,
  'iu',
)

export const mayBeLabel = (text: string): boolean => text.length <= MAX_LABEL_LENGTH && HINT.test(text)

/** `neighbours` are the cells of the rows above and below. "ICU Total" is a total's label beside "ICU". */
export function labelOf(text: string, neighbours: () => readonly string[]): Label | undefined {
  const key = foldName(text)
    .replace(/(?<=.)\(.*\)|^[\s*=#<>[(-]+|[\s*=:<>\])-]+$/g, '')
    .replace(/[\s:]+$/, '')
  const core = key.replace(/\.$/, '')
  if (total.test(key) || total.test(core)) return { kind: 'total', key, isPlain: plain.test(core) }
  if (average.test(core)) return { kind: 'average', key }
  if (vague.test(core)) return { kind: 'vague', key }
  if (statistic.test(core)) return { kind: 'statistic', key }
  const { word, rest } = (TRAILING.exec(key) ?? LEADING.exec(key))?.groups ?? {}
  if (word === undefined) return undefined
  const isAnchored = plain.test(word) || neighbours().some((cell) => foldName(cell) === rest)
  if (average.test(word))
    return isAnchored ? { kind: 'average', key: `${word} …` } : { kind: 'vague', key, isMean: true }
  return isAnchored ? { kind: 'total', key: `${word} …`, isAnchored } : { kind: 'vague', key }
}
