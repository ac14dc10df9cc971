package cli

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestAFailureSaysWhatIsOddAboutAPassphrase(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passphrase")
	for content, want := range map[string]string{
		"open sesame\n": "wrong",
		"sesame \r\n":   "wrong; the first line of " + path + " begins or ends with a space, which counts",
		"\nsesame\n":    "wrong; the first line of " + path + " is empty",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		p := passphrase{file: path}
		_, err := p.get(t.Context(), "key")
		got := p.explain(errors.New("wrong"))
		if err != nil || got.Error() != want || p.explain(nil) != nil {
			t.Errorf("%q gives %q, %v", content, got, err)
		}
	}
}
