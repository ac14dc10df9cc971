package cli

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/keys"
)

const maxPassphraseFile = 64 << 10

// LoadAll loads each of paths.
func LoadAll[T any](paths []string, load func(string) (T, error)) ([]T, error) {
	var all []T
	for _, path := range paths {
		v, err := load(path)
		if err != nil {
			return nil, err
		}
		all = append(all, v)
	}
	return all, nil
}

// LoadTrust loads every anchor that the arguments of --trust give.
func LoadTrust(arguments []string) ([]keys.Anchor, error) {
	anchors, err := LoadAll(arguments, keys.LoadAnchors)
	return slices.Concat(anchors...), err
}

// AddTrust checks the arguments of --trust, and adds them to o. A file is read again
// at each look. A key's id, or what comes from a pipe, is taken once.
func AddTrust(o *consumer.Options, arguments []string) error {
	for _, argument := range arguments {
		anchors, err := keys.LoadAnchors(argument)
		if err != nil {
			return err
		}
		if canReadAgain(argument) {
			o.TrustFiles = append(o.TrustFiles, argument)
		} else {
			o.Trust = append(o.Trust, anchors...)
		}
	}
	return nil
}

// canReadAgain reports whether path is a plain file, and not an open descriptor of one.
func canReadAgain(path string) bool {
	info, err := os.Stat(path)
	isDescriptor := path == "/dev/stdin" || strings.HasPrefix(path, "/dev/fd/")
	return err == nil && info.Mode().IsRegular() && !isDescriptor
}

// Secrets holds the flags that open what is encrypted.
type Secrets struct {
	Keyrings       []string
	Identities     []string
	PassphraseFile string
}

// AddFlags adds --secret, --identity and --passphrase-file.
func (s *Secrets) AddFlags(f *pflag.FlagSet) {
	f.Var(List(&s.Keyrings, "KEYRING", Text), "secret", "preshared keys for what is encrypted (repeats)")
	f.Var(List(&s.Identities, "PRIVATE-KEY", Text), "identity", "decrypt with this RSA, SSH or age key, or as a group's member (repeats)")
	s.AddPassphraseFlag(f)
}

// AddPassphraseFlag adds --passphrase-file alone.
func (s *Secrets) AddPassphraseFlag(f *pflag.FlagSet) {
	f.Var(Value(&s.PassphraseFile, "FILE", Text), "passphrase-file", "read a private key's passphrase from here, not the terminal")
}

// Load reads the keyrings, as one, and the identities.
func (s *Secrets) Load(ctx context.Context) (keys.Keyring, []*keys.PrivateKey, error) {
	keyrings, err := LoadAll(s.Keyrings, keys.LoadKeyring)
	if err != nil {
		return nil, nil, err
	}
	identities, err := LoadAll(s.Identities, func(path string) ([]*keys.PrivateKey, error) {
		p := passphrase{file: s.PassphraseFile}
		identities, err := keys.LoadIdentities(path, func(path string) ([]byte, error) { return p.get(ctx, path) })
		return identities, p.explain(err)
	})
	return slices.Concat(keyrings...), slices.Concat(identities...), err
}

// LoadPrivate reads a private key, and gets its passphrase if it has one.
func (s *Secrets) LoadPrivate(ctx context.Context, path string) (*keys.PrivateKey, error) {
	p := passphrase{file: s.PassphraseFile}
	key, err := keys.LoadPrivate(path, func() ([]byte, error) { return p.get(ctx, path) })
	return key, p.explain(err)
}

// A passphrase comes from a file or, if that is "", from the terminal.
type passphrase struct {
	file string
	// oddity says what is odd about the file, once it has been read.
	oddity string
}

// get returns the passphrase of the key at path.
func (p *passphrase) get(ctx context.Context, path string) ([]byte, error) {
	if p.file == "" {
		return askPassphrase(ctx, path)
	}
	line, err := readPassphrase(p.file)
	switch {
	case err != nil:
	case len(line) == 0:
		p.oddity = "is empty"
	case len(bytes.TrimSpace(line)) < len(line):
		p.oddity = "begins or ends with a space, which counts"
	}
	return line, err
}

// explain adds any oddity to the failure to open a key.
func (p *passphrase) explain(err error) error {
	if err == nil || p.oddity == "" {
		return err
	}
	return fmt.Errorf("%w; the first line of %s %s", err, p.file, p.oddity)
}

// readPassphrase returns a file's first line, as OpenSSL does.
func readPassphrase(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxPassphraseFile))
	if err != nil {
		return nil, err
	}
	text, err := textfile.Decode(data)
	if err == nil {
		data = text // a passphrase that is not text stands as it is
	}
	line, _, _ := bytes.Cut(data, []byte("\n"))
	return line, nil
}

// askPassphrase prompts on the terminal itself, since stdin may carry data.
func askPassphrase(ctx context.Context, path string) ([]byte, error) {
	device := "/dev/tty"
	if runtime.GOOS == "windows" {
		device = "CONIN$"
	}
	unasked := fail.Invalid("the key needs a passphrase, and there is no terminal to ask at; pass --passphrase-file")
	if !IsTerminal(os.Stderr) {
		return nil, unasked
	}
	tty, err := os.OpenFile(device, os.O_RDWR, 0)
	if err != nil {
		return nil, unasked
	}
	defer func() { _ = tty.Close() }()
	// In raw mode Ctrl-C ends the read, so the terminal is always restored.
	fd := int(tty.Fd())
	state, err := term.MakeRaw(fd)
	if err != nil {
		return nil, unasked
	}
	restore := func() { _ = term.Restore(fd, state) }
	defer restore()
	defer context.AfterFunc(ctx, restore)()
	line, err := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{tty, os.Stderr}, "").ReadPassword(fmt.Sprintf("Passphrase for %s: ", Printable(path)))
	if err != nil {
		Printf(os.Stderr, "\r\n")
		return nil, errInterrupted
	}
	return []byte(line), nil
}
