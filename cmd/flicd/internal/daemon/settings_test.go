package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/face"
)

func TestCertificateAsItIsSaved(t *testing.T) {
	text, path := string(must(face.NewCertificate())), filepath.Join(t.TempDir(), "both.pem")
	for how, saved := range map[string]string{
		"marked":  "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":      strings.ReplaceAll(text, "\n", "\r"),
		"Latin-1": "subject=caf\xe9\n" + text,
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := loadCertificate(config.TLS{Certificate: path}); err != nil {
			t.Errorf("%s: %v", how, err)
		}
	}
}
