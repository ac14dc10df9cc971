package gateway

import "testing"

func TestResumedDownloadDoesNotMixVersions(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	for name, path := range map[string]string{"/a": "/ndn/a", "ccnx:/a": "/ccnx/a"} {
		want := func(status int, body string, headers ...string) {
			t.Helper()
			got := s.ask(t.Context(), "GET "+path, headers...)
			if got.status != status || body != "" && string(got.body) != body {
				t.Errorf("%s with %q gives %d %q, want %d %q", path, headers, got.status, got.body, status, body)
			}
		}
		old := s.publish(name, []byte("old and long"))
		want(206, "old", "Range: bytes=0-2")
		want(206, " and long", "Range: bytes=3-")

		current := s.publish(name, []byte("new one"))
		want(412, "", "Range: bytes=3-")
		want(412, "", "Range: bytes=12-") // curl takes a 416 to mean that it has all
		want(206, " o", "Range: bytes=3-4")
		want(412, "", "Range: bytes=3-")
		want(206, " one", "Range: bytes=3-", "If-Range: "+current)
		want(200, "new one", "Range: bytes=3-", "If-Range: "+old)
		want(206, " one", "Range: bytes=3-")
	}
}
