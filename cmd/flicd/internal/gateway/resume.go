package gateway

import (
	"crypto/sha256"
	"net"
	"net/http"
	"regexp"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/flic-icn/flic"
)

// maxDownloads is how many downloads are remembered, at about 250 bytes each.
const maxDownloads = 1 << 14

// downloads remembers which version of a path each client has begun to download.
// The likes of curl -C - and wget -c ask for the rest without saying of which
// version, and would join the start of one to the end of another.
type downloads struct{ tags *lru.Cache[flic.Hash, string] }

func newDownloads() downloads {
	tags, _ := lru.New[flic.Hash, string](maxDownloads) // the size is valid
	return downloads{tags}
}

// downloadOf returns a key of fixed size for the client's address and the path.
func downloadOf(r *http.Request) flic.Hash {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return sha256.Sum256([]byte(host + " " + r.URL.EscapedPath()))
}

// remember records that the answer to r has begun, as p plans it.
func (d downloads) remember(r *http.Request, p plan) {
	hasBody := r.Method == http.MethodGet && p.status != http.StatusNotModified
	if hasBody && (p.offset == 0 || asksForTheRest(r)) {
		d.tags.Add(downloadOf(r), p.tag)
	}
}

// wouldMix reports whether r resumes a download of another version than the one with tag.
func (d downloads) wouldMix(r *http.Request, tag string) bool {
	namesVersion := r.Header.Get("If-Range") != "" || r.Header.Get("If-Match") != ""
	if namesVersion || !asksForTheRest(r) {
		return false
	}
	begun, known := d.tags.Get(downloadOf(r))
	return known && begun != tag
}

var openRange = regexp.MustCompile(`^(?i:bytes)=0*[1-9][0-9]*-$`)

// asksForTheRest reports whether r is for all that follows some byte.
func asksForTheRest(r *http.Request) bool {
	return r.Method == http.MethodGet && openRange.MatchString(r.Header.Get("Range"))
}
