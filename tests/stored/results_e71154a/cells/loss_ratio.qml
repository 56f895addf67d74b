<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="0.22">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0">
          <item value="0.205" color="#fde1de" label="up to 0.205" alpha="255" />
          <item value="0.21" color="#fbaeb9" label="0.205 – 0.21" alpha="255" />
          <item value="0.215" color="#f05a9e" label="0.21 – 0.215" alpha="255" />
          <item value="0.22" color="#b0037f" label="0.215 – 0.22" alpha="255" />
          <item value="inf" color="#5b006f" label="over 0.22" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>