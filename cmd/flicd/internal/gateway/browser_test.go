package gateway

import (
	"context"
	"html"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/test/archivetest"
)

// probe tries each way to the data of another publication, and then says how it went.
const probe = `
const other = "../../other/-/";
const loaded = (tag, src) => new Promise((resolve, reject) =>
	document.body.append(Object.assign(document.createElement(tag), {src, onload: e => resolve(e.target), onerror: reject})));
const attempts = {
	style: () => getComputedStyle(document.body).width,
	image: async () => (await loaded("img", "dot.svg")).naturalWidth,
	origin: () => self.origin,
	fetch: async () => (await fetch(other + "index.html")).text(),
	whole: async () => (await fetch("/ndn/other")).text(),
	opaque: async () => "[" + await (await fetch(other + "index.html", {mode: "no-cors"})).text() + "]",
	frame: async () => (await loaded("iframe", other)).contentWindow.document.body.innerText,
	canvas: async () => {
		const canvas = document.createElement("canvas").getContext("2d");
		canvas.drawImage(await loaded("img", other + "dot.svg"), 0, 0);
		return canvas.getImageData(0, 0, 1, 1).data;
	},
	module: () => import("./module.js"),
	cookie: () => document.cookie,
	storage: () => localStorage.length,
};
(async () => {
	let results = "";
	for (const [name, attempt] of Object.entries(attempts))
		results += " " + name + "=" + await (async () => attempt())().catch(() => "refused");
	document.title = results;
})();
`

// browse returns a page's document once Chromium has loaded it and its scripts are done.
func browse(t *testing.T, url string) string {
	chromium, err := exec.LookPath("chromium")
	if err != nil || testing.Short() {
		t.Skip("needs chromium on the PATH, and a run without -short")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	// Its helpers may still be writing when it exits, so the removal may fail.
	profile := must(os.MkdirTemp("", "chromium"))
	defer os.RemoveAll(profile) //nolint:errcheck // as above
	cmd := exec.CommandContext(ctx, chromium, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server",
		"--user-data-dir="+profile, "--virtual-time-budget=60000", "--dump-dom", url)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // that of its processes, without which it does not start as root
	}
	var log strings.Builder
	cmd.Env, cmd.Stderr, cmd.WaitDelay = append(os.Environ(), "HOME="+profile), &log, time.Second
	out, err := cmd.Output()
	if strings.Contains(log.String(), "No usable sandbox") {
		t.Skip("Chromium cannot make its sandbox here")
	} else if len(out) == 0 {
		t.Fatalf("chromium: %v\n%s", err, &log)
	}
	return string(out)
}

func TestBrowserRunsASiteAndKeepsItFromOthers(t *testing.T) {
	s, file := newSite(t, Options{}, untouched), archivetest.File
	dot := file(`<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"><rect width="7" height="7"/></svg>`)
	s.publishTree("/other", archivetest.Tree{"index.html": file("secret"), "dot.svg": dot})
	s.publishTree("/probe", archivetest.Tree{
		"index.html": file(`<!doctype html><link rel=stylesheet href=style.css><body><script src=probe.js></script>`),
		"style.css":  file("body { width: 123px }"), "probe.js": file(probe), "module.js": file("export {}"), "dot.svg": dot,
	})
	const want = "<title> style=123px image=7 origin=null fetch=refused whole=refused opaque=[] frame=refused canvas=refused " +
		"module=refused cookie=refused storage=refused</title>"
	if page := browse(t, s.url+"/site/ndn/probe"); !strings.Contains(page, want) {
		t.Errorf("got %s\nwant %s", page, want)
	}
}

func TestBrowserShowsNamesAsText(t *testing.T) {
	s := newSite(t, Options{}, untouched)
	const folder = `<b>&amp;`
	tree, names := archivetest.Tree{folder: archivetest.Dir()}, []string{`<img src=x onerror=alert(1)>`, `a"><script>b`, `c' onclick='d`}
	for _, name := range names {
		tree[folder+"/"+name] = archivetest.File("")
	}
	s.publishTree("/names", tree)
	page := browse(t, s.url+"/site/ndn/names/-/%3Cb%3E&amp;/")
	// The document is written out again from its elements, so a name that had become one would show.
	var shown []string
	for _, match := range regexp.MustCompile(`<(?:h1|a href="\./[^"]*")>([^<]*)</`).FindAllStringSubmatch(page, -1) {
		shown = append(shown, html.UnescapeString(match[1]))
	}
	if strings.Join(shown, "\n") != "/"+folder+"\n"+strings.Join(names, "\n") || regexp.MustCompile(`<(img|script|b)\b`).MatchString(page) {
		t.Errorf("the page shows %q:\n%s", shown, page)
	}
}
