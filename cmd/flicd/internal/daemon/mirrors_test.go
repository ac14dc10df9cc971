package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// mirrorMetric returns -1 if there is no such metric.
func (s *service) mirrorMetric(metric, name string) float64 {
	_, body := s.get("/metrics")
	_, rest, found := strings.Cut(body, fmt.Sprintf("\nflicd_mirror_%s{name=%q} ", metric, name))
	if !found {
		return -1
	}
	return must(strconv.ParseFloat(strings.Fields(rest)[0], 64))
}

func TestMirrorsFollowTheirOrigin(t *testing.T) {
	for _, name := range []string{"ndn:/feed", "ccnx:/feed"} {
		t.Run(name, func(t *testing.T) {
			ctx, key, keyFile := t.Context(), must(keys.Generate(keys.P384)), filepath.Join(t.TempDir(), "key.pub")
			if err := os.WriteFile(keyFile, key.Public().MarshalPEM(), 0o600); err != nil {
				t.Fatal(err)
			}
			origin := must(producer.Open(ctx, t.TempDir(), producer.StoreOptions{}))
			defer func() { _ = origin.Close() }()
			source := must(origin.Listen(ctx, anyTCP))
			defer func() { _ = source.Close() }()

			c := config.Config{
				Listen: []string{anyTCP}, Metrics: anyMetrics, Keys: config.Keys{Trust: []string{keyFile}},
				Mirrors: []config.Mirror{{Name: name, Via: []string{source.URI()}, Interval: 20 * time.Millisecond}},
			}
			s := newService(t, c)
			await := func(metric string, ok func(float64) bool) {
				t.Helper()
				s.eventually(metric, func() bool { return ok(s.mirrorMetric(metric, name)) })
			}
			serves := func(p *producer.Publication) {
				t.Helper()
				s.awaitMetric(fmt.Sprintf("flicd_mirror_info{name=%q,root_hash=%q} 1", name, p.RootHash))
				if held, _, err := s.store.Latest(ctx, name); err != nil || s.mirrorMetric("version", name) != float64(held.Version) {
					t.Errorf("the metric is not the version of %+v, %v", held, err)
				}
				object := must(consumer.Open(ctx, name, consumer.Options{Via: s.uris(), StateDir: t.TempDir(), Trust: []keys.Anchor{keys.TrustKey(key.Public())}}))
				if _ = object.Close(); object.RootHash() != p.RootHash {
					t.Errorf("version %d is not served", p.Version)
				}
			}
			publish := func(key *keys.PrivateKey) *producer.Publication {
				return must(origin.Publish(ctx, name, strings.NewReader(time.Now().String()), producer.Options{Key: key}))
			}

			await("failures_total", func(n float64) bool { return n >= 2 })
			if s.mirrorMetric("version", name) != -1 || s.mirrorMetric("last_success_timestamp_seconds", name) != 0 {
				t.Error("a name that does not exist yet has a version, or a success")
			}
			first := publish(key)
			serves(first)
			second := publish(key)
			serves(second)
			if age := s.mirrorMetric("age_seconds", name); age < 0 || age > time.Since(second.Created).Seconds()+2 {
				t.Errorf("the age is %v s", age)
			}

			if err := origin.RemoveVersion(ctx, name, second.Version); err != nil {
				t.Fatal(err)
			}
			await("source_behind", func(behind float64) bool { return behind == 1 })
			s.reload(c) // if this restarted the mirror, it would say so again
			seen := s.mirrorMetric("last_success_timestamp_seconds", name)
			await("last_success_timestamp_seconds", func(at float64) bool { return at > seen })
			if serves(second); len(s.logs.Lines("older version")) != 1 {
				t.Errorf("the log has %q", s.logs.Lines("older version"))
			}
			c.Mirrors[0].FollowWithdrawal = true
			s.reload(c)
			serves(first)

			failures := s.mirrorMetric("failures_total", name)
			publish(must(keys.Generate(keys.P384)))
			await("failures_total", func(n float64) bool { return n > failures })
			serves(first)

			// A key that has left the file signs nothing more, also without a reload.
			successor := must(keys.Generate(keys.P384))
			if err := replace.WriteFile(keyFile, successor.Public().MarshalPEM(), 0o600); err != nil {
				t.Fatal(err)
			}
			failures = s.mirrorMetric("failures_total", name)
			await("failures_total", func(n float64) bool { return n > failures }) // a look that began earlier is over
			publish(key)
			failures = s.mirrorMetric("failures_total", name)
			await("failures_total", func(n float64) bool { return n > failures+1 })
			serves(first)

			mirrors := c.Mirrors
			c.Mirrors = nil
			if !s.reload(c) || s.mirrorMetric("failures_total", name) != -1 {
				t.Error("a mirror that was taken out goes on")
			}
			// What is held is known even though no look succeeds.
			c.Mirrors = mirrors
			s.reload(c)
			serves(first)
			key = successor
			serves(publish(key))
		})
	}
}
