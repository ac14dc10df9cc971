package output

import (
	"path"
	"runtime"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// maxFileName leaves room, in the usual 255 bytes, for a partial file's suffix.
const maxFileName = 230

// CopyName returns what to call the copy of an entry of a snapshot: the entry's last
// component, made safe to create in the current folder. For the top of a snapshot, or
// a single file, the entry is empty, and the copy is called after the name.
func CopyName(uri, entry string) (string, error) {
	base := path.Base(path.Clean("/" + entry))
	if base == "/" {
		return FileName(uri)
	}
	return safeFileName(base, runtime.GOOS), nil
}

// FileName returns what to call the file that a name is fetched to: its last
// ordinary component, made safe to create in the current folder.
func FileName(uri string) (string, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return "", err
	}
	var last []byte
	for c := range w.Profile().Components(name) {
		if c.Type == w.Profile().GenericType && len(c.Value) > 0 {
			last = c.Value
		}
	}
	if last == nil {
		return "", fail.NameOutput.For(fail.Invalid("%s has no component to call the file by", w.FormatName(name)))
	}
	return safeFileName(string(last), runtime.GOOS), nil
}

// safeFileName puts an underscore for whatever would make s something other
// than a plain file of the current folder on the given system.
func safeFileName(s, goos string) string {
	forbidden := `/\`
	if goos == "windows" {
		forbidden += `<>:"|?*`
	}
	var safe []byte
	for _, r := range s {
		if r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Bidi_Control) || strings.ContainsRune(forbidden, r) {
			r = '_'
		}
		if len(safe)+utf8.RuneLen(r) > maxFileName {
			break
		}
		safe = utf8.AppendRune(safe, r)
	}
	s = string(safe)
	if s == "." || s == ".." || s == "-" {
		return strings.Repeat("_", len(s))
	}
	if goos == "windows" {
		kept := strings.TrimRight(s, ". ") // Windows would drop these
		s = kept + strings.Repeat("_", len(s)-len(kept))
		if isWindowsDevice(s) {
			return "_" + s
		}
	}
	return s
}

func isWindowsDevice(s string) bool {
	stem, _, _ := strings.Cut(strings.ToUpper(s), ".")
	stem = strings.TrimRight(stem, " ")
	port := strings.TrimRight(stem, "0123456789¹²³")
	if port != stem {
		return port == "COM" || port == "LPT"
	}
	return slices.Contains([]string{"CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"}, stem)
}
