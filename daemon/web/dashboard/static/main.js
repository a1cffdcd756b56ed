import { ApiData } from "./api.js";
import { App } from "./app.js";
import { byId } from "./dom.js";
import { ReportData } from "./embedded.js";

document.addEventListener("DOMContentLoaded", async () => {
  new App(byId("report-index") ? await ReportData.open() : new ApiData()).run();
});
