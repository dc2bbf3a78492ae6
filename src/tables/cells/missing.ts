// The ways to say that a value is missing.

/** Excel's #N/A in its languages, SPSS's #NULL!, and the dots of SAS and Stata. */
const PROGRAMS = /^(#(N\/[ADB]|NV|I\/T|Н\/Д|SAKNAS!|PUUTTUU!|HIÁNYZIK|YOK|NULL!)|\.[a-zA-Z_]?)$/

/** "Na", "Nan" and "None" are left out, as they are names and answers too. */
export const isMissingText = (text: string): boolean =>
  /^(|NA|na|N\/A|n\/a|N\.A\.|n\.a\.|<NA>|NaN|nan|NaT|NULL|null|\\N)$/.test(text) || PROGRAMS.test(text)

/** A dash is left out: it means zero in accounts and "unknown" elsewhere. */
export const isMissingNumber = (text: string): boolean =>
  isMissingText(text) || /^(na|n\/a|nan|null|\(null\)|none|nil|missing|#nv|\?)$/i.test(text)

/** What people write for a value that they lack, such as "-", "n.d." or "not done". Only its site can be sure. */
export const mayBeMissing = (text: string): boolean =>
  /^([^\p{L}\d]+|#.*|x+|(\p{L}[./] ?){1,2}\p{L}?|n[adkrs]|unk\w*|unbekannt|inconnue?|not \w+|no data|refused|pending)$/iu.test(
    text,
  )
