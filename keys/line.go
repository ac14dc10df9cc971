package keys

import (
	"regexp"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/internal/base/fail"
)

const idPattern = `(?i:sha256:) ?[0-9A-Fa-f]{16}`

var (
	idLine = regexp.MustCompile(`^` + idPattern)
	// keyLike finds what may be a key, or part of one, in text that is not read as a key.
	keyLike = regexp.MustCompile(strings.Join([]string{
		`-----(?:BEGIN|END)|---- BEGIN SSH2`,
		`^(?:ssh-|ecdsa-sha2-)|\bAAAA` + base64Digit + `{8}`,
		agePublicPrefix + `[a-z0-9]{20}|^AGE1|AGE-SECRET-KEY-|AGE-PLUGIN-`,
		base64Start + base64Digit + `{57}`,
		idPattern,
	}, "|"))
	// loginOption matches the options of authorized_keys, in sshd(8), that only say what
	// a login may do. Package ssh takes any word before a key for an option.
	loginOption = regexp.MustCompile(`(?i)^(?:restrict|(?:no-)?(?:pty|user-rc|(?:agent|port|X11)-forwarding|(?:touch|verify)-required)|` +
		`(?:command|environment|from|permitlisten|permitopen|tunnel)=".*")$`)
)

// readLine reads an age or SSH key. It leaves e without a key if its line is other text.
func (e *entry) readLine() (err error) {
	word, remark := e.text, ""
	end := strings.IndexAny(e.text, " \t#")
	if end >= 0 {
		word, remark = e.text[:end], e.text[end:]
	}
	key, comment, options, _, sshErr := ssh.ParseAuthorizedKey([]byte(e.text))
	isAge := strings.HasPrefix(word, agePublicPrefix) || strings.HasPrefix(word, agePrivatePrefix)
	switch {
	case isAge && keyLike.MatchString(remark), sshErr == nil && keyLike.MatchString(" "+comment):
		return fail.Invalid("it holds more than one key; give each a line of its own")
	case isAge && remark != "" && strings.TrimSpace(remark)[0] != '#':
		return fail.Invalid("other text follows the age key; a remark must begin with #")
	case strings.HasPrefix(word, agePublicPrefix):
		e.public, err = parseAgePublic(word)
	case isAge:
		e.private, err = parseAgePrivate(word)
	case sshErr == nil:
		e.public, err = authorizedKey(key, options)
	case idLine.MatchString(e.text):
		return fail.UseAsKeyID.For(fail.Invalid("not a key: it looks like a key's id"))
	case strings.HasPrefix(e.text, "---- BEGIN SSH2"):
		return notA("a key", []byte(e.text))
	case keyLike.MatchString(e.text):
		return fail.Invalid("it looks like a key that is cut short, or has other text around it; mend it, or put # before each of its lines")
	}
	return err
}

// authorizedKey refuses a key that is marked with anything that may limit or withdraw it.
func authorizedKey(key ssh.PublicKey, options []string) (*PublicKey, error) {
	for _, option := range options {
		if loginOption.MatchString(option) {
			continue
		}
		name, _, _ := strings.Cut(strings.ToLower(option), "=")
		switch name {
		case "@revoked":
			return nil, fail.Invalid("it is marked as revoked; take the line out, or put # before it")
		case "cert-authority", "@cert-authority", "principals":
			return nil, fail.Invalid("it is marked as an authority's key, and SSH certificates are not read; take the line out, or put # before it")
		case "expiry-time":
			return nil, fail.Invalid("its expiry-time would not be enforced; take the option out to use the key without an end, or put # before the line")
		}
		return nil, fail.Invalid("the text before the key is no option of authorized_keys; take that text out to use the key, or put # before the line")
	}
	return fromSSH(key)
}
