import { quoted } from '../words.js'
import { countPanels } from './histogram.js'
import type { Painter } from './type.js'

export const overlap: Painter<'overlap'> = ({ column }, sheet) => {
  const [, shared = 0, codes = 0] = (sheet[0] ?? []).map(Number)
  const bars = [
    { label: 'at every site', count: shared },
    { label: 'at some sites, or none', count: codes - shared },
  ]
  return {
    question: `How many of the agreed codes occur in ${quoted(column)} at every contributing site?`,
    panels: countPanels(bars, 'codes'),
    caption: ['The agreed codes. Only their number was decrypted, and not which they are.'],
  }
}
