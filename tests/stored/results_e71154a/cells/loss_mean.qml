<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="5000.0">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0">
          <item value="1000.0" color="#ffeea3" label="up to 1k" alpha="255" />
          <item value="2000.0" color="#fece6a" label="1k – 2k" alpha="255" />
          <item value="3000.0" color="#fd9c42" label="2k – 3k" alpha="255" />
          <item value="4000.0" color="#fc512b" label="3k – 4k" alpha="255" />
          <item value="5000.0" color="#d9131f" label="4k – 5k" alpha="255" />
          <item value="inf" color="#970026" label="over 5k" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>