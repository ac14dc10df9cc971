package seal

import (
	"fmt"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// Describe says in one line how e is encrypted. It needs no key.
func Describe(w icn.Wire, e manifest.Envelope) string {
	if !e.Encrypted && e.SecurityCtx == nil {
		return "not encrypted"
	}
	var s security
	if err := codecOf(w).parse(&s, e.SecurityCtx, e.Bare); err != nil {
		return unreadable(err).Error()
	}
	parts := []string{s.mode.String(), s.keyName()}
	if s.namesKey() {
		parts = append(parts, fmt.Sprintf("HKDF with %s by name", s.kdf))
	} else if s.derives() {
		parts = append(parts, fmt.Sprintf("HKDF with %s", s.kdf))
	}
	if s.wraps() {
		parts = append(parts, fmt.Sprintf("wrapped with %s for %s", s.hash, s.recipient))
	}
	if manager, ok := s.manager(); ok {
		parts = append(parts, fmt.Sprintf("group %s managed by %s", w.FormatName(s.link.Name), manager))
	} else if len(s.link.Name) > 0 {
		parts = append(parts, "key link "+w.FormatName(s.link.Name))
	}
	if !e.Encrypted {
		parts = append(parts, "decrypted in place")
	}
	return strings.Join(parts, ", ")
}

func (s *security) keyName() string {
	switch s.scheme {
	case preshared:
		return fmt.Sprintf("preshared key number %d", s.number)
	case oaep:
		return fmt.Sprintf("%s key number %d", s.scheme, s.number)
	}
	return s.scheme.String()
}
