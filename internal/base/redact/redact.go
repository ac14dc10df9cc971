// Package redact takes credentials out of text that is to be shown.
package redact

import "regexp"

var (
	// A password may hold any character that its owner has forgotten to escape, so all
	// up to the last @ of the word goes. The scheme may be mistyped.
	userInfo = regexp.MustCompile(`(?i)\b([a-z][a-z0-9]*:?//|(?:https?|s3):/?)[^/\s"]\S*@`)
	// The query of a web URL may be a token, unless it pins a WebTransport server.
	webQuery = regexp.MustCompile(`(?i)\b(https?://[^\s"?]*)\?(pin=)?[^\s"]*`)
)

// URLs returns text without the user, the password and the query of any URL in it.
func URLs(text string) string {
	return webQuery.ReplaceAllStringFunc(userInfo.ReplaceAllString(text, "$1"), func(url string) string {
		parts := webQuery.FindStringSubmatch(url)
		if parts[2] != "" {
			return url
		}
		return parts[1]
	})
}
