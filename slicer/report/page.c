/* Writes the parts that all pages share. */
#include "report/page.h"
#include "ledger/ledger.h"

/* The four colours stay apart for the colour-blind. */
static const char style[] =
    "body{margin:0 auto;padding:28px "
    "20px;max-width:1040px;color:#1d2733;background:#fff;font:15px/1.45 system-ui,sans-serif}"
    "h1{margin:0;font-size:30px;overflow-wrap:anywhere}h2{margin:0;font-size:18px}"
    "header p,figcaption,dt,th,.keys,.tiles span{color:#566373}header p{margin:2px 0 "
    "0;overflow-wrap:anywhere}"
    ".bad{color:#b3261e;font-weight:600}"
    ".tiles{display:grid;grid-template-columns:repeat(auto-fit,minmax(140px,1fr));gap:10px;margin:"
    "20px 0 28px}"
    ".tiles div{padding:10px 14px;border-radius:8px;background:#f2f5f8}.tiles "
    "b{display:block;font-size:22px}"
    "main{display:grid;grid-template-columns:1fr 1fr;gap:26px "
    "36px}figure{margin:0;min-width:0}.wide{grid-column:1/-1}"
    "@media(max-width:720px){main{grid-template-columns:1fr}}"
    ".keys{font-size:13px}.keys span{margin-right:14px;white-space:nowrap}.keys "
    "svg{margin-right:5px}"
    ".chart{display:block;width:calc(100% - 62px);margin:30px 14px 42px 48px}.chart,.chart "
    "svg{overflow:visible}"
    "text{font-size:12px;fill:#566373}.axis{fill:#1d2733}.grid{stroke:#e7ebf0}.base{stroke:#8794a3}"
    "path{fill:none;vector-effect:non-scaling-stroke}.area{fill:currentColor}.lane{fill:#f2f5f8}"
    ".found,.c0{color:#3279b7}.c1{color:#e69f00}.c2{color:#1b9e77}.c3{color:#b9659b}.quiet{color:#"
    "aab4c0}"
    ".found{opacity:.8}.estimate{stroke:#d9541e;stroke-width:2.5}.cut{stroke:#1d2733;stroke-"
    "dasharray:4 3}"
    ".faint{stroke-dasharray:none;opacity:.16}.curve{stroke:currentColor;stroke-width:2}.fine{"
    "stroke-width:.8}"
    ".dot{stroke:#3279b7;stroke-width:3.5;stroke-linecap:round;opacity:.7}"
    ".dot.large{stroke-width:8;opacity:1}"
    ".dot.tinted{stroke:currentColor;opacity:.9}.band{fill:currentColor;opacity:.3}"
    "dl{display:grid;grid-template-columns:auto 1fr;gap:3px 16px;margin:26px 0 "
    "14px;font-size:13px}dd{margin:0;overflow-wrap:anywhere}"
    "details{margin:8px "
    "0;overflow-x:auto}summary{cursor:pointer;font-weight:600}pre,table{font-size:13px}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums}td,th{padding:2px 14px 2px "
    "0;text-align:left;white-space:nowrap}";

void es_page_open(es_text *html, const char *title)
{
    es_text_add(html, "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
                      "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">"
                      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
                      "style-src 'unsafe-inline'\"><title>");
    es_html_add(html, title);
    es_text_add(html, "</title><style>%s</style></head>\n<body><header><h1>", style);
    es_html_add(html, title);
    es_text_add(html, "</h1>");
}

void es_page_tile(es_text *html, const char *id, const char *value, const char *label)
{
    es_text_add(html, "<div><b id=\"%s\">", id);
    es_html_add(html, value);
    es_text_add(html, "</b><span>%s</span></div>", label);
}

void es_page_fact(es_text *html, const char *name, const char *value)
{
    if (!value)
        return;
    es_text_add(html, "<dt>%s</dt><dd>", name);
    es_html_add(html, value);
    es_text_add(html, "</dd>");
}

void es_page_row(es_text *html, const char *const *cells, int count)
{
    es_text_add(html, "<tr>");
    for (int i = 0; i < count; i++) {
        es_text_add(html, "<td>");
        es_html_add(html, cells[i]);
        es_text_add(html, "</td>");
    }
    es_text_add(html, "</tr>\n");
}

es_status es_page_write(es_text *html, const char *folder, const char *name, char **path,
                        es_error *error)
{
    es_text_add(html, "</body></html>\n");
    es_status status = es_text_check(html, error);
    if (status == ES_OK)
        status = es_folder_put(&(es_folder){.path = (char *)folder}, name, html->data, error);
    es_text_free(html);
    return status == ES_OK ? es_path_join(path, folder, name, error) : status;
}
