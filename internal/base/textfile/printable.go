package textfile

import "unicode"

// IsPrintable reports whether r can be shown as it is: it neither breaks a line, steers a
// terminal, nor reorders or hides text. The two joiners pass, since Persian, the scripts of
// India and many emoji are written with them.
func IsPrintable(r rune) bool { return unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r) }
