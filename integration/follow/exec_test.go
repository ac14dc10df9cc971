//go:build linux

package follow

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// awaitMetric waits until a follower's metrics hold a text.
func awaitMetric(t *testing.T, p *rig.Process, text string) {
	t.Helper()
	p.AwaitLog("/metrics\n")
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, regexp.MustCompile(`http://\S+`).FindString(p.Log()), nil)
	check(t, err)
	request.Close = true
	p.Await(text, func() bool {
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		defer response.Body.Close() //nolint:errcheck // it was only read
		body, err := io.ReadAll(response.Body)
		check(t, err)
		parser := expfmt.NewTextParser(model.LegacyValidation)
		_, err = parser.TextToMetricFamilies(bytes.NewReader(body))
		check(t, err)
		return strings.Contains(string(body), "\n"+text)
	})
}

func TestAFailedCommandLosesNoPath(t *testing.T) {
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	flags := []string{"-o", "copy", "--follow", "--interval", "50ms", "--metrics", "0", "--exec", `test -e mended && sort "$FLIC_CHANGES" && echo done`}
	p := o.get("/site", flags...)
	for _, path := range []string{"a", "b"} {
		o.Write("site/"+path, []byte(path))
		awaitMetric(t, p, `flicget_info{name="ndn:/site",root_hash="`+o.publish("/site", "site").RootHash)
	}
	awaitMetric(t, p, "flicget_exec_failing 1")
	p.Kill()

	p = o.get("/site", flags...)
	p.AwaitLog("the command of --exec failed: exit status 1; running it again for version ")
	o.Write("mended", nil)
	o.awaitOutput(p, "\n+ a\n+ b\ndone\n")
	awaitMetric(t, p, "flicget_exec_failing 0")

	o.Write("site/a", []byte("new"))
	o.publish("/site", "site")
	o.awaitOutput(p, "\n~ a\ndone\n")
	line := regexp.MustCompile(`(?m)^\d{4}-\d\d-\d\dT[\d:]{8}Z copy: version \d+: .* verified; 0 added, 1 changed, 0 removed$`)
	if r := p.Stop(); !line.MatchString(r.Stdout) {
		t.Errorf("it printed %q", r.Stdout)
	}
}
