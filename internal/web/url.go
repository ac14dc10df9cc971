package web

import (
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/redact"
)

// Is reports whether uri is meant for a web folder: it is an http, https or file URL, but
// not one of a WebTransport server. That has the path /ndn, or pins a key.
func Is(uri string) bool {
	scheme, _, _ := strings.Cut(strings.ToLower(uri), ":")
	if scheme != "https" {
		return scheme == "http" || scheme == "file"
	}
	u, err := url.Parse(uri)
	return err != nil || u.Path != "/ndn" && !u.Query().Has("pin")
}

// CheckSource returns an error, which matches flic.ErrInvalid and shows no credentials,
// unless uri is that of a face or of a web folder.
func CheckSource(uri string) error {
	if Is(uri) {
		_, err := parseURL(uri)
		return err
	}
	err := face.CheckURI(uri)
	switch {
	case err == nil:
		return nil
	case strings.HasPrefix(uri, "s3:"):
		return fail.Invalid("a bucket is read through its web address; write https://HOST/PREFIX/ in place of %s", redact.URLs(uri))
	case !strings.Contains(uri, "://") && strings.Contains(uri, "@"):
		return fail.Invalid("a source has no scheme; begin a web folder's with https://")
	case filepath.IsAbs(uri):
		return fail.Invalid("%w; for a web folder, write %s", err, FileURL(uri))
	}
	return fail.Invalid("%s", redact.URLs(err.Error()))
}

func parseURL(uri string) (*url.URL, error) {
	u, err := url.Parse(uri)
	if err != nil {
		// The cause would quote a part of the URL, which may be the password.
		return nil, fail.Invalid("a web folder's URL is malformed; write https://HOST/PATH/, with %%XX for any special character of a password")
	}
	_, portErr := strconv.ParseUint(u.Port(), 10, 16)
	var fault string
	switch {
	case u.Scheme == "file" && (u.Host != "" && u.Host != "localhost" || u.Path == "" || u.RawQuery != ""):
		fault = "needs an absolute path; write file:///PATH, with three slashes"
	case u.Scheme != "file" && u.Hostname() == "":
		fault = "has no host; write " + u.Scheme + "://HOST/PATH/"
	case u.Port() != "" && portErr != nil:
		fault = "has a port that is not between 0 and 65535"
	case u.Fragment != "":
		fault = "cannot hold a #fragment; write %23 for that character"
	default:
		return u, nil
	}
	return nil, fail.Invalid("the web folder %q %s", redact.URLs(uri), fault)
}

// shown returns a URL as messages give it: without the user, the password or the query.
func shown(u *url.URL) string {
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path, RawPath: u.RawPath}).String()
}

// FileURL returns the URL of the web folder at an absolute path.
func FileURL(path string) string {
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()
}

// LocalPath returns the directory that a file URL names, and "" for any other URI.
func LocalPath(uri string) string {
	u, err := parseURL(uri)
	if err != nil || u.Scheme != "file" {
		return ""
	}
	return localPath(u)
}

func localPath(u *url.URL) string {
	onDrive := strings.TrimPrefix(u.Path, "/")
	if filepath.VolumeName(onDrive) != "" {
		return filepath.FromSlash(onDrive)
	}
	return filepath.FromSlash(u.Path)
}
