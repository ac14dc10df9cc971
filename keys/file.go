package keys

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// maxFileSize keeps a mistyped path, to a disk image say, out of memory.
const maxFileSize = 4 << 20

// load parses the file at path, and names it in any error.
func load[T any](path string, parse func([]byte) (T, error)) (v T, err error) {
	data, err := smallfile.Read(path, maxFileSize)
	if err != nil {
		return v, err
	}
	v, err = parse(data)
	if err != nil {
		return v, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

var remarkLine = regexp.MustCompile(`(?m)^[ \t]*#.*`)

// notA explains why data is not what is wanted, without quoting it.
func notA(want string, data []byte) error {
	decoded, err := textfile.Decode(data)
	text := strings.TrimSpace(remarkLine.ReplaceAllString(string(decoded), ""))
	_, keyringErr := ParseKeyring(data)
	var looks string
	switch {
	case err != nil:
		return fail.Invalid("not %s: it is binary data of another kind, or damaged, or its %v", want, err)
	case text == "" && bytes.Contains(decoded, []byte("#")):
		return fail.Invalid("not %s: each of its lines begins with #, and so is a remark; add a key", want)
	case text == "":
		return fail.Invalid("not %s: the file is empty", want)
	case keyringErr == nil:
		return fail.UseAsKeyring.For(fail.Invalid("not %s: it looks like a keyring", want))
	case strings.Contains(text, "AGE-SECRET-KEY-"), strings.HasPrefix(text, "age1"):
		looks = "a key for age"
	case strings.Contains(text, "BEGIN PGP"):
		looks = "an OpenPGP file"
	case strings.HasPrefix(text, "PuTTY-User-Key-File"):
		looks = "a PuTTY key; export it from PuTTYgen as an OpenSSH key"
	case strings.Contains(text, "BEGIN SSH2"):
		looks = "an RFC 4716 key; convert it with ssh-keygen -i"
	case strings.Contains(text, "CERTIFICATE REQUEST-----"):
		looks = "an X.509 certificate request"
	case strings.Contains(text, "-----BEGIN"):
		looks = "PEM that is cut short, damaged or of another kind; copy the key again, or take the block out"
	case strings.HasPrefix(text, "{"):
		looks = "JSON; convert the key to PEM"
	default:
		looks = "text without a key in it"
	}
	return fail.Invalid("not %s: it looks like %s", want, looks)
}
