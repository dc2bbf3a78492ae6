// The ways to say that a value is missing.

/** Excel's #N/A in its languages, SPSS's #NULL!, and the dots of SAS and Stata. */
const PROGRAMS = /^(#(N\/[ADB]|NV|I\/T|Н\/Д|SAKNAS!|PUUTTUU!|HIÁNYZIK|YOK|NULL!)|\.[a-zA-Z_]?)$/

/** "Na", "Nan" and "None" are left out, as they are names and answers too. */
export const isMissingText = (text: string): boolean =>
  /^(|NA|na|N\/A|n\/a|N\.A\.|n\.a\.|<NA>|NaN|nan|NaT|NULL|null|\\N)$/.test(text) || PROGRAMS.test(text)

/** A dash is left out: it means zero in accounts and "unknown" elsewhere. */
export const isMissingNumber = (text: string): boolean =>
  isMissingText(text) || /^(na|n\/a|nan|null|\(null\)|none|nil|missing|#nv|\?)$/i.test(text)
